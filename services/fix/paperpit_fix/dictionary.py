"""The tags and messages that the acceptor knows. They are the same in both versions."""

from enum import IntEnum
from typing import NamedTuple

FIX_42, FIX_44 = "FIX.4.2", "FIX.4.4"
# The last tag of each version's standard. An administrative message may have none above it.
LAST_STANDARD_TAG = {FIX_42: 446, FIX_44: 956}
_TYPES_42 = frozenset("0123456789ABCDEFGHJKLMNPQRSTVWXYZabcdefghijklm")
STANDARD_TYPES = {
    FIX_42: _TYPES_42,
    FIX_44: _TYPES_42.union(
        "nopqrstuvwxyz",
        (f"A{letter}" for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ"),
        (f"B{letter}" for letter in "ABCDEFGH"),
    ),
}


class Tag(IntEnum):
    """A number, its type and, if they are checked, the values that FIX gives it."""

    kind: str
    values: str

    def __new__(cls, number: int, kind: str = "STRING", values: str = "") -> "Tag":
        tag = int.__new__(cls, number)
        tag._value_, tag.kind, tag.values = number, kind, values
        return tag

    Account = 1
    AvgPx = 6, "PRICE"
    BeginSeqNo = 7, "INT"
    BeginString = 8
    BodyLength = 9, "INT"
    CheckSum = 10
    ClOrdID = 11
    CumQty = 14, "QTY"
    Currency = 15
    EndSeqNo = 16, "INT"
    ExecID = 17
    ExecInst = 18
    ExecRefID = 19
    ExecTransType = 20, "CHAR"
    HandlInst = 21, "CHAR", "123"
    SecurityIDSource = 22
    IOIID = 23
    IOIQty = 27
    IOITransType = 28, "CHAR"
    LastMkt = 30
    LastPx = 31, "PRICE"
    LastQty = 32, "QTY"
    MsgSeqNum = 34, "INT"
    MsgType = 35
    NewSeqNo = 36, "INT"
    OrderID = 37
    OrderQty = 38, "QTY"
    OrdStatus = 39, "CHAR"
    OrdType = 40, "CHAR", "123456789ABCDEFGHIJKLMP"
    OrigClOrdID = 41
    PossDupFlag = 43, "BOOLEAN"
    Price = 44, "PRICE"
    RefSeqNum = 45, "INT"
    Rule80A = 47
    SecurityID = 48
    SenderCompID = 49
    SenderSubID = 50
    SendingTime = 52, "UTCTIMESTAMP"
    Side = 54, "CHAR", "123456789ABCDEFG"
    Symbol = 55
    TargetCompID = 56
    TargetSubID = 57
    Text = 58
    TimeInForce = 59, "CHAR", "01234567"
    TransactTime = 60, "UTCTIMESTAMP"
    ValidUntilTime = 62, "UTCTIMESTAMP"
    SymbolSfx = 65
    ExecBroker = 76
    PositionEffect = 77, "CHAR", "OCRF"
    NoAllocs = 78, "INT"
    AllocAccount = 79
    AllocQty = 80, "QTY"
    Signature = 89, "DATA"
    SecureDataLen = 90, "LENGTH"
    SecureData = 91, "DATA"
    SignatureLength = 93, "LENGTH"
    RawDataLength = 95, "LENGTH"
    RawData = 96, "DATA"
    PossResend = 97, "BOOLEAN"
    EncryptMethod = 98, "INT", "0"
    StopPx = 99, "PRICE"
    ExDestination = 100
    CxlRejReason = 102, "INT"
    OrdRejReason = 103, "INT"
    HeartBtInt = 108, "INT"
    ClientID = 109
    MinQty = 110, "QTY"
    MaxFloor = 111, "QTY"
    TestReqID = 112
    OnBehalfOfCompID = 115
    OnBehalfOfSubID = 116
    QuoteID = 117
    OrigSendingTime = 122, "UTCTIMESTAMP"
    GapFillFlag = 123, "BOOLEAN"
    ExpireTime = 126, "UTCTIMESTAMP"
    DeliverToCompID = 128
    DeliverToSubID = 129
    BidPx = 132, "PRICE"
    OfferPx = 133, "PRICE"
    BidSize = 134, "QTY"
    OfferSize = 135, "QTY"
    ResetSeqNumFlag = 141, "BOOLEAN"
    SenderLocationID = 142
    TargetLocationID = 143
    OnBehalfOfLocationID = 144
    DeliverToLocationID = 145
    NoRelatedSym = 146, "INT"
    ExecType = 150, "CHAR"
    LeavesQty = 151, "QTY"
    SecurityType = 167
    MaturityMonthYear = 200
    PutOrCall = 201, "INT", "01"
    StrikePrice = 202, "PRICE"
    CustomerOrFirm = 204, "INT", "01238"
    MaturityDay = 205, "INT"
    MaxShow = 210, "QTY"
    XmlDataLen = 212, "LENGTH"
    XmlData = 213, "DATA"
    ContractMultiplier = 231, "FLOAT"
    MDReqID = 262
    SubscriptionRequestType = 263, "CHAR"
    MarketDepth = 264, "INT"
    MDUpdateType = 265, "INT"
    AggregatedBook = 266, "BOOLEAN"
    NoMDEntryTypes = 267, "INT"
    NoMDEntries = 268, "INT"
    MDEntryType = 269, "CHAR"
    MDEntryPx = 270, "PRICE"
    MDEntrySize = 271, "QTY"
    MDEntryDate = 272, "UTCDATEONLY"
    MDEntryTime = 273, "UTCTIMEONLY"
    MDEntryID = 278
    MDUpdateAction = 279, "CHAR"
    MDReqRejReason = 281, "CHAR"
    OpenCloseSettlFlag = 286
    MDEntryPositionNo = 290, "INT"
    DefBidSize = 293, "QTY"
    DefOfferSize = 294, "QTY"
    NoQuoteEntries = 295, "INT"
    NoQuoteSets = 296, "INT"
    QuoteStatus = 297, "INT"
    QuoteEntryID = 299
    QuoteRejectReason = 300, "INT"
    QuoteResponseLevel = 301, "INT", "012"
    QuoteSetID = 302
    TotNoQuoteEntries = 304, "INT"
    UnderlyingSymbol = 311
    UnderlyingSymbolSfx = 312
    SecurityReqID = 320
    SecurityResponseID = 322
    TradingSessionID = 336
    NumberOfOrders = 346, "INT"
    MessageEncoding = 347
    EncodedTextLen = 354, "LENGTH"
    EncodedText = 355, "DATA"
    QuoteEntryRejectReason = 368, "INT"
    LastMsgSeqNumProcessed = 369, "INT"
    OnBehalfOfSendingTime = 370, "UTCTIMESTAMP"
    RefTagID = 371, "INT"
    RefMsgType = 372
    SessionRejectReason = 373, "INT"
    ContraBroker = 375
    ComplianceID = 376
    SolicitedFlag = 377, "BOOLEAN"
    ExecRestatementReason = 378, "INT"
    BusinessRejectRefID = 379
    BusinessRejectReason = 380, "INT"
    MaxMessageSize = 383, "INT"
    NoMsgTypes = 384, "INT"
    MsgDirection = 385, "CHAR", "SR"
    NoTradingSessions = 386, "INT"
    TotNoRelatedSym = 393, "INT"
    ExpireDate = 432, "LOCALMKTDATE"
    CxlRejResponseTo = 434, "CHAR"
    ClearingFirm = 439
    ClearingAccount = 440
    PartyIDSource = 447, "CHAR"
    PartyID = 448
    PartyRole = 452, "INT"
    NoPartyIDs = 453, "INT"
    NoSecurityAltID = 454, "INT"
    SecurityAltID = 455
    SecurityAltIDSource = 456
    Product = 460, "INT"
    CFICode = 461
    TestMessageIndicator = 464, "BOOLEAN"
    PartySubID = 523
    SecondaryClOrdID = 526
    SecondaryExecID = 527
    OrderCapacity = 528
    OrderRestrictions = 529
    MassCancelRequestType = 530, "CHAR", "1234567"
    MassCancelResponse = 531, "CHAR"
    MassCancelRejectReason = 532
    TotalAffectedOrders = 533, "INT"
    QuoteType = 537, "INT"
    MaturityDate = 541, "LOCALMKTDATE"
    Scope = 546
    MDImplicitDelete = 547, "BOOLEAN"
    CrossID = 548
    CrossType = 549, "INT"
    CrossPrioritization = 550, "INT"
    NoSides = 552, "INT", "12"
    Username = 553
    Password = 554
    SecurityListRequestType = 559, "INT"
    SecurityRequestResult = 560, "INT"
    RoundLot = 561, "QTY"
    AccountType = 581, "INT"
    ClOrdLinkID = 583
    MassStatusReqID = 584
    MassStatusReqType = 585, "INT"
    NoHops = 627, "INT"
    HopCompID = 628
    HopSendingTime = 629, "UTCTIMESTAMP"
    HopRefID = 630, "INT"
    NoUnderlyings = 711, "INT"
    NextExpectedMsgSeqNum = 789, "INT"
    NoPartySubIDs = 802, "INT"
    PartySubIDType = 803, "INT"
    ApplQueueMax = 812, "INT"
    ApplQueueAction = 815, "INT"
    LastLiquidityInd = 851, "INT"
    TrdMatchID = 880
    LastFragment = 893, "BOOLEAN"
    TotNumReports = 911, "INT"
    LastRptRequested = 912, "BOOLEAN"
    SelfTradePrevention = 7928, "CHAR", "NOB"
    CancelOnDisconnect = 8013, "BOOLEAN"
    AuctionType = 9001, "CHAR", "FS"
    SurrenderQty = 9002, "QTY"
    SendAuctions = 9003, "BOOLEAN"
    PegOffsetPercent = 9004, "FLOAT"
    PegRepricePercent = 9005, "FLOAT"
    PegCancelWithoutNBBO = 9006, "BOOLEAN"
    ClearingRange = 9007, "CHAR", "CFM"
    PaperpitEvent = 9010
    PaperpitReason = 9011
    DropCopyFlag = 9406, "BOOLEAN"


TAGS = {int(tag): tag for tag in Tag}


class Layout(NamedTuple):
    name: str
    required: tuple[Tag, ...]
    optional: tuple[Tag, ...]


def _layout(name: str, required: str, optional: str = "") -> Layout:
    return Layout(
        name, *(tuple(Tag[one] for one in names.split()) for names in (required, optional))
    )


HEADER = _layout(
    "header",
    "BeginString BodyLength MsgType SenderCompID TargetCompID MsgSeqNum SendingTime",
    "PossDupFlag PossResend OrigSendingTime SenderSubID TargetSubID SenderLocationID "
    "TargetLocationID OnBehalfOfCompID OnBehalfOfSubID OnBehalfOfLocationID DeliverToCompID "
    "DeliverToSubID DeliverToLocationID LastMsgSeqNumProcessed SecureDataLen SecureData "
    "XmlDataLen XmlData MessageEncoding OnBehalfOfSendingTime NoHops",
)
TRAILER = _layout("trailer", "CheckSum", "SignatureLength Signature")

# Whose order it is, which a cross says for each of its sides.
_OWNER = (
    "Account NoPartyIDs ClientID ExecBroker ClearingFirm ClearingAccount AccountType "
    "SecondaryClOrdID ClOrdLinkID"
)
_PARTY = (
    f"{_OWNER} NoAllocs OrderQty CustomerOrFirm Rule80A OrderCapacity OrderRestrictions "
    "ClearingRange PositionEffect SolicitedFlag"
)

# Each repeating group by its count. Its first tag begins each entry.
GROUPS = {
    Tag.NoHops: _layout("", "HopCompID", "HopSendingTime HopRefID"),
    Tag.NoMsgTypes: _layout("", "RefMsgType", "MsgDirection"),
    Tag.NoTradingSessions: _layout("", "TradingSessionID"),
    Tag.NoSides: _layout("", "Side ClOrdID", f"{_PARTY} ContraBroker"),
    Tag.NoPartyIDs: _layout("", "PartyID", "PartyIDSource PartyRole NoPartySubIDs"),
    Tag.NoPartySubIDs: _layout("", "PartySubID", "PartySubIDType"),
    Tag.NoAllocs: _layout("", "AllocAccount", "AllocQty"),
    Tag.NoSecurityAltID: _layout("", "SecurityAltID", "SecurityAltIDSource"),
}

_SERIES = (
    "SymbolSfx SecurityID SecurityIDSource NoSecurityAltID CFICode SecurityType MaturityMonthYear "
    "MaturityDay MaturityDate PutOrCall StrikePrice ContractMultiplier"
)
INSTRUMENT = _layout("", "Symbol", _SERIES)
GROUPS |= {
    Tag.NoMDEntryTypes: _layout("", "MDEntryType"),
    Tag.NoUnderlyings: _layout("", "UnderlyingSymbol", "UnderlyingSymbolSfx"),
    Tag.NoRelatedSym: _layout("", "Symbol", f"{_SERIES} Product NoUnderlyings Currency RoundLot"),
    Tag.NoQuoteSets: _layout(
        "", "QuoteSetID", "UnderlyingSymbol UnderlyingSymbolSfx TotNoQuoteEntries NoQuoteEntries"
    ),
    Tag.NoQuoteEntries: _layout(
        "",
        "QuoteEntryID",
        f"Symbol {_SERIES} BidPx OfferPx BidSize OfferSize QuoteEntryRejectReason",
    ),
}
_HANDLING = (
    f"{_SERIES} HandlInst Price StopPx TimeInForce ExpireDate ExpireTime ExecInst MaxFloor MaxShow "
    "MinQty NoTradingSessions SelfTradePrevention IOIID PegOffsetPercent PegRepricePercent "
    "PegCancelWithoutNBBO Currency ExDestination ComplianceID TransactTime"
)
_TERMS = f"{_PARTY} {_HANDLING} Text"

HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON = "012345A"
NEW_ORDER, CANCEL, REPLACE, STATUS, MASS_CANCEL, CROSS = "DFGHqs"
EXECUTION_REPORT, CANCEL_REJECT, MASS_CANCEL_REPORT, BUSINESS_REJECT, AUCTION = "89rj6"
MARKET_DATA_REQUEST, SNAPSHOT, INCREMENT, MARKET_DATA_REJECT = "VWXY"
MASS_QUOTE, QUOTE_ACKNOWLEDGEMENT, SECURITY_LIST_REQUEST, SECURITY_LIST = "ibxy"
MASS_STATUS = "AF"

_TEXT = "Text EncodedTextLen EncodedText"
ADMINISTRATIVE = {
    HEARTBEAT: _layout("Heartbeat", "", "TestReqID"),
    TEST_REQUEST: _layout("TestRequest", "TestReqID"),
    RESEND_REQUEST: _layout("ResendRequest", "BeginSeqNo EndSeqNo"),
    REJECT: _layout("Reject", "RefSeqNum", f"RefTagID RefMsgType SessionRejectReason {_TEXT}"),
    SEQUENCE_RESET: _layout("SequenceReset", "NewSeqNo", "GapFillFlag"),
    LOGOUT: _layout("Logout", "", _TEXT),
    LOGON: _layout(
        "Logon",
        "EncryptMethod HeartBtInt",
        "ResetSeqNumFlag Username Password RawDataLength RawData MaxMessageSize "
        "NextExpectedMsgSeqNum NoMsgTypes TestMessageIndicator CancelOnDisconnect DropCopyFlag "
        "SendAuctions",
    ),
}
REQUESTS = {
    NEW_ORDER: _layout("NewOrderSingle", "ClOrdID Symbol Side OrdType", _TERMS),
    CANCEL: _layout(
        "OrderCancelRequest",
        "ClOrdID OrigClOrdID Symbol",
        f"{_SERIES} OrderID {_OWNER} Side OrderQty TransactTime Text",
    ),
    REPLACE: _layout(
        "OrderCancelReplaceRequest", "ClOrdID OrigClOrdID Symbol", f"OrderID Side OrdType {_TERMS}"
    ),
    STATUS: _layout("OrderStatusRequest", "ClOrdID Symbol", f"{_SERIES} OrderID Side"),
    MASS_CANCEL: _layout(
        "OrderMassCancelRequest",
        "ClOrdID MassCancelRequestType",
        f"Symbol {_SERIES} UnderlyingSymbol UnderlyingSymbolSfx Side TransactTime Text",
    ),
    CROSS: _layout(
        "NewOrderCross",
        "NoSides Symbol",
        f"{_HANDLING} AuctionType CrossID CrossType CrossPrioritization OrdType SurrenderQty",
    ),
    MASS_STATUS: _layout(
        "OrderMassStatusRequest",
        "MassStatusReqID MassStatusReqType",
        f"NoPartyIDs Account Symbol {_SERIES} Product UnderlyingSymbol UnderlyingSymbolSfx Side",
    ),
    MASS_QUOTE: _layout(
        "MassQuote",
        "QuoteID NoQuoteSets",
        "QuoteType QuoteResponseLevel NoPartyIDs Account AccountType DefBidSize DefOfferSize",
    ),
    MARKET_DATA_REQUEST: _layout(
        "MarketDataRequest",
        "MDReqID SubscriptionRequestType",
        "MarketDepth MDUpdateType AggregatedBook Scope MDImplicitDelete "
        "NoMDEntryTypes NoRelatedSym",
    ),
    SECURITY_LIST_REQUEST: _layout(
        "SecurityListRequest",
        "SecurityReqID SecurityListRequestType",
        f"Symbol {_SERIES} Product NoUnderlyings Currency SubscriptionRequestType Text",
    ),
}
# NoMDEntries is the one group whose entries differ from message to message.
_MD_ENTRY = "MDEntryPx MDEntrySize MDEntryDate MDEntryTime NumberOfOrders"
MD_ENTRIES = {
    SNAPSHOT: _layout("", "MDEntryType", f"{_MD_ENTRY} MDEntryPositionNo"),
    INCREMENT: _layout("", "MDUpdateAction MDEntryType", f"MDEntryID Symbol {_SERIES} {_MD_ENTRY}"),
}
REPLIES = {
    SNAPSHOT: _layout("MarketDataSnapshotFullRefresh", "MDReqID Symbol NoMDEntries", _SERIES),
    INCREMENT: _layout("MarketDataIncrementalRefresh", "MDReqID NoMDEntries"),
    MARKET_DATA_REJECT: _layout("MarketDataRequestReject", "MDReqID", "MDReqRejReason Text"),
    QUOTE_ACKNOWLEDGEMENT: _layout(
        "MassQuoteAcknowledgement", "QuoteID QuoteStatus", "QuoteRejectReason Text NoQuoteSets"
    ),
    SECURITY_LIST: _layout(
        "SecurityList",
        "SecurityReqID SecurityResponseID SecurityRequestResult",
        "TotNoRelatedSym LastFragment NoRelatedSym Text",
    ),
    EXECUTION_REPORT: _layout(
        "ExecutionReport",
        "OrderID ExecID ExecType OrdStatus Symbol Side LeavesQty CumQty AvgPx",
        f"{_SERIES} ClOrdID OrigClOrdID ExecTransType ExecRefID Account OrderQty OrdType Price "
        "StopPx TimeInForce CustomerOrFirm LastQty LastPx LastMkt LastLiquidityInd TrdMatchID "
        "NoPartyIDs ClientID ExecBroker ClearingFirm ClearingAccount PositionEffect "
        "MassStatusReqID TotNumReports LastRptRequested "
        "OrdRejReason IOIID TransactTime Text PaperpitEvent PaperpitReason",
    ),
    CANCEL_REJECT: _layout(
        "OrderCancelReject",
        "OrderID ClOrdID OrigClOrdID OrdStatus CxlRejResponseTo",
        "CxlRejReason TransactTime Text PaperpitReason",
    ),
    MASS_CANCEL_REPORT: _layout(
        "OrderMassCancelReport",
        "OrderID ClOrdID MassCancelRequestType MassCancelResponse",
        "TotalAffectedOrders TransactTime Text PaperpitReason",
    ),
    BUSINESS_REJECT: _layout(
        "BusinessMessageReject",
        "RefMsgType BusinessRejectReason",
        "RefSeqNum BusinessRejectRefID Text",
    ),
    AUCTION: _layout(
        "IOI", "IOIID IOITransType Symbol Side IOIQty", "Price ValidUntilTime AuctionType"
    ),
}
