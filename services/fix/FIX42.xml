<fix type="FIX" major="4" minor="2" servicepack="0">
  <header>
    <field name="BeginString" required="Y" />
    <field name="BodyLength" required="Y" />
    <field name="MsgType" required="Y" />
    <field name="SenderCompID" required="Y" />
    <field name="TargetCompID" required="Y" />
    <field name="MsgSeqNum" required="Y" />
    <field name="SendingTime" required="Y" />
    <field name="PossDupFlag" required="N" />
    <field name="PossResend" required="N" />
    <field name="OrigSendingTime" required="N" />
    <field name="SenderSubID" required="N" />
    <field name="TargetSubID" required="N" />
    <field name="SenderLocationID" required="N" />
    <field name="TargetLocationID" required="N" />
    <field name="OnBehalfOfCompID" required="N" />
    <field name="OnBehalfOfSubID" required="N" />
    <field name="OnBehalfOfLocationID" required="N" />
    <field name="DeliverToCompID" required="N" />
    <field name="DeliverToSubID" required="N" />
    <field name="DeliverToLocationID" required="N" />
    <field name="LastMsgSeqNumProcessed" required="N" />
    <field name="SecureDataLen" required="N" />
    <field name="SecureData" required="N" />
    <field name="XmlDataLen" required="N" />
    <field name="XmlData" required="N" />
    <field name="MessageEncoding" required="N" />
    <field name="OnBehalfOfSendingTime" required="N" />
    <group name="NoHops" required="N">
      <field name="HopCompID" required="Y" />
      <field name="HopSendingTime" required="N" />
      <field name="HopRefID" required="N" />
    </group>
  </header>
  <trailer>
    <field name="CheckSum" required="Y" />
    <field name="SignatureLength" required="N" />
    <field name="Signature" required="N" />
  </trailer>
  <messages>
    <message name="Heartbeat" msgtype="0" msgcat="admin">
      <field name="TestReqID" required="N" />
    </message>
    <message name="TestRequest" msgtype="1" msgcat="admin">
      <field name="TestReqID" required="Y" />
    </message>
    <message name="ResendRequest" msgtype="2" msgcat="admin">
      <field name="BeginSeqNo" required="Y" />
      <field name="EndSeqNo" required="Y" />
    </message>
    <message name="Reject" msgtype="3" msgcat="admin">
      <field name="RefSeqNum" required="Y" />
      <field name="RefTagID" required="N" />
      <field name="RefMsgType" required="N" />
      <field name="SessionRejectReason" required="N" />
      <field name="Text" required="N" />
      <field name="EncodedTextLen" required="N" />
      <field name="EncodedText" required="N" />
    </message>
    <message name="SequenceReset" msgtype="4" msgcat="admin">
      <field name="NewSeqNo" required="Y" />
      <field name="GapFillFlag" required="N" />
    </message>
    <message name="Logout" msgtype="5" msgcat="admin">
      <field name="Text" required="N" />
      <field name="EncodedTextLen" required="N" />
      <field name="EncodedText" required="N" />
    </message>
    <message name="Logon" msgtype="A" msgcat="admin">
      <field name="EncryptMethod" required="Y" />
      <field name="HeartBtInt" required="Y" />
      <field name="ResetSeqNumFlag" required="N" />
      <field name="Username" required="N" />
      <field name="Password" required="N" />
      <field name="RawDataLength" required="N" />
      <field name="RawData" required="N" />
      <field name="MaxMessageSize" required="N" />
      <field name="NextExpectedMsgSeqNum" required="N" />
      <group name="NoMsgTypes" required="N">
        <field name="RefMsgType" required="Y" />
        <field name="MsgDirection" required="N" />
      </group>
      <field name="TestMessageIndicator" required="N" />
      <field name="CancelOnDisconnect" required="N" />
      <field name="DropCopyFlag" required="N" />
      <field name="SendAuctions" required="N" />
    </message>
    <message name="NewOrderSingle" msgtype="D" msgcat="app">
      <field name="ClOrdID" required="Y" />
      <field name="Symbol" required="Y" />
      <field name="Side" required="Y" />
      <field name="OrdType" required="Y" />
      <field name="Account" required="N" />
      <group name="NoPartyIDs" required="N">
        <field name="PartyID" required="Y" />
        <field name="PartyIDSource" required="N" />
        <field name="PartyRole" required="N" />
        <group name="NoPartySubIDs" required="N">
          <field name="PartySubID" required="Y" />
          <field name="PartySubIDType" required="N" />
        </group>
      </group>
      <field name="ClientID" required="N" />
      <field name="ExecBroker" required="N" />
      <field name="ClearingFirm" required="N" />
      <field name="ClearingAccount" required="N" />
      <field name="AccountType" required="N" />
      <field name="SecondaryClOrdID" required="N" />
      <field name="ClOrdLinkID" required="N" />
      <group name="NoAllocs" required="N">
        <field name="AllocAccount" required="Y" />
        <field name="AllocQty" required="N" />
      </group>
      <field name="OrderQty" required="N" />
      <field name="CustomerOrFirm" required="N" />
      <field name="Rule80A" required="N" />
      <field name="OrderCapacity" required="N" />
      <field name="OrderRestrictions" required="N" />
      <field name="ClearingRange" required="N" />
      <field name="PositionEffect" required="N" />
      <field name="SolicitedFlag" required="N" />
      <field name="SymbolSfx" required="N" />
      <field name="SecurityID" required="N" />
      <field name="SecurityIDSource" required="N" />
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="Y" />
        <field name="SecurityAltIDSource" required="N" />
      </group>
      <field name="CFICode" required="N" />
      <field name="SecurityType" required="N" />
      <field name="MaturityMonthYear" required="N" />
      <field name="MaturityDay" required="N" />
      <field name="MaturityDate" required="N" />
      <field name="PutOrCall" required="N" />
      <field name="StrikePrice" required="N" />
      <field name="ContractMultiplier" required="N" />
      <field name="HandlInst" required="N" />
      <field name="Price" required="N" />
      <field name="StopPx" required="N" />
      <field name="TimeInForce" required="N" />
      <field name="ExpireDate" required="N" />
      <field name="ExpireTime" required="N" />
      <field name="ExecInst" required="N" />
      <field name="MaxFloor" required="N" />
      <field name="MaxShow" required="N" />
      <field name="MinQty" required="N" />
      <group name="NoTradingSessions" required="N">
        <field name="TradingSessionID" required="Y" />
      </group>
      <field name="SelfTradePrevention" required="N" />
      <field name="IOIID" required="N" />
      <field name="PegOffsetPercent" required="N" />
      <field name="PegRepricePercent" required="N" />
      <field name="PegCancelWithoutNBBO" required="N" />
      <field name="Currency" required="N" />
      <field name="ExDestination" required="N" />
      <field name="ComplianceID" required="N" />
      <field name="TransactTime" required="N" />
      <field name="Text" required="N" />
    </message>
    <message name="OrderCancelRequest" msgtype="F" msgcat="app">
      <field name="ClOrdID" required="Y" />
      <field name="OrigClOrdID" required="Y" />
      <field name="Symbol" required="Y" />
      <field name="SymbolSfx" required="N" />
      <field name="SecurityID" required="N" />
      <field name="SecurityIDSource" required="N" />
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="Y" />
        <field name="SecurityAltIDSource" required="N" />
      </group>
      <field name="CFICode" required="N" />
      <field name="SecurityType" required="N" />
      <field name="MaturityMonthYear" required="N" />
      <field name="MaturityDay" required="N" />
      <field name="MaturityDate" required="N" />
      <field name="PutOrCall" required="N" />
      <field name="StrikePrice" required="N" />
      <field name="ContractMultiplier" required="N" />
      <field name="OrderID" required="N" />
      <field name="Account" required="N" />
      <group name="NoPartyIDs" required="N">
        <field name="PartyID" required="Y" />
        <field name="PartyIDSource" required="N" />
        <field name="PartyRole" required="N" />
        <group name="NoPartySubIDs" required="N">
          <field name="PartySubID" required="Y" />
          <field name="PartySubIDType" required="N" />
        </group>
      </group>
      <field name="ClientID" required="N" />
      <field name="ExecBroker" required="N" />
      <field name="ClearingFirm" required="N" />
      <field name="ClearingAccount" required="N" />
      <field name="AccountType" required="N" />
      <field name="SecondaryClOrdID" required="N" />
      <field name="ClOrdLinkID" required="N" />
      <field name="Side" required="N" />
      <field name="OrderQty" required="N" />
      <field name="TransactTime" required="N" />
      <field name="Text" required="N" />
    </message>
    <message name="OrderCancelReplaceRequest" msgtype="G" msgcat="app">
      <field name="ClOrdID" required="Y" />
      <field name="OrigClOrdID" required="Y" />
      <field name="Symbol" required="Y" />
      <field name="OrderID" required="N" />
      <field name="Side" required="N" />
      <field name="OrdType" required="N" />
      <field name="Account" required="N" />
      <group name="NoPartyIDs" required="N">
        <field name="PartyID" required="Y" />
        <field name="PartyIDSource" required="N" />
        <field name="PartyRole" required="N" />
        <group name="NoPartySubIDs" required="N">
          <field name="PartySubID" required="Y" />
          <field name="PartySubIDType" required="N" />
        </group>
      </group>
      <field name="ClientID" required="N" />
      <field name="ExecBroker" required="N" />
      <field name="ClearingFirm" required="N" />
      <field name="ClearingAccount" required="N" />
      <field name="AccountType" required="N" />
      <field name="SecondaryClOrdID" required="N" />
      <field name="ClOrdLinkID" required="N" />
      <group name="NoAllocs" required="N">
        <field name="AllocAccount" required="Y" />
        <field name="AllocQty" required="N" />
      </group>
      <field name="OrderQty" required="N" />
      <field name="CustomerOrFirm" required="N" />
      <field name="Rule80A" required="N" />
      <field name="OrderCapacity" required="N" />
      <field name="OrderRestrictions" required="N" />
      <field name="ClearingRange" required="N" />
      <field name="PositionEffect" required="N" />
      <field name="SolicitedFlag" required="N" />
      <field name="SymbolSfx" required="N" />
      <field name="SecurityID" required="N" />
      <field name="SecurityIDSource" required="N" />
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="Y" />
        <field name="SecurityAltIDSource" required="N" />
      </group>
      <field name="CFICode" required="N" />
      <field name="SecurityType" required="N" />
      <field name="MaturityMonthYear" required="N" />
      <field name="MaturityDay" required="N" />
      <field name="MaturityDate" required="N" />
      <field name="PutOrCall" required="N" />
      <field name="StrikePrice" required="N" />
      <field name="ContractMultiplier" required="N" />
      <field name="HandlInst" required="N" />
      <field name="Price" required="N" />
      <field name="StopPx" required="N" />
      <field name="TimeInForce" required="N" />
      <field name="ExpireDate" required="N" />
      <field name="ExpireTime" required="N" />
      <field name="ExecInst" required="N" />
      <field name="MaxFloor" required="N" />
      <field name="MaxShow" required="N" />
      <field name="MinQty" required="N" />
      <group name="NoTradingSessions" required="N">
        <field name="TradingSessionID" required="Y" />
      </group>
      <field name="SelfTradePrevention" required="N" />
      <field name="IOIID" required="N" />
      <field name="PegOffsetPercent" required="N" />
      <field name="PegRepricePercent" required="N" />
      <field name="PegCancelWithoutNBBO" required="N" />
      <field name="Currency" required="N" />
      <field name="ExDestination" required="N" />
      <field name="ComplianceID" required="N" />
      <field name="TransactTime" required="N" />
      <field name="Text" required="N" />
    </message>
    <message name="OrderStatusRequest" msgtype="H" msgcat="app">
      <field name="ClOrdID" required="Y" />
      <field name="Symbol" required="Y" />
      <field name="SymbolSfx" required="N" />
      <field name="SecurityID" required="N" />
      <field name="SecurityIDSource" required="N" />
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="Y" />
        <field name="SecurityAltIDSource" required="N" />
      </group>
      <field name="CFICode" required="N" />
      <field name="SecurityType" required="N" />
      <field name="MaturityMonthYear" required="N" />
      <field name="MaturityDay" required="N" />
      <field name="MaturityDate" required="N" />
      <field name="PutOrCall" required="N" />
      <field name="StrikePrice" required="N" />
      <field name="ContractMultiplier" required="N" />
      <field name="OrderID" required="N" />
      <field name="Side" required="N" />
    </message>
    <message name="OrderMassCancelRequest" msgtype="q" msgcat="app">
      <field name="ClOrdID" required="Y" />
      <field name="MassCancelRequestType" required="Y" />
      <field name="Symbol" required="N" />
      <field name="SymbolSfx" required="N" />
      <field name="SecurityID" required="N" />
      <field name="SecurityIDSource" required="N" />
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="Y" />
        <field name="SecurityAltIDSource" required="N" />
      </group>
      <field name="CFICode" required="N" />
      <field name="SecurityType" required="N" />
      <field name="MaturityMonthYear" required="N" />
      <field name="MaturityDay" required="N" />
      <field name="MaturityDate" required="N" />
      <field name="PutOrCall" required="N" />
      <field name="StrikePrice" required="N" />
      <field name="ContractMultiplier" required="N" />
      <field name="UnderlyingSymbol" required="N" />
      <field name="UnderlyingSymbolSfx" required="N" />
      <field name="Side" required="N" />
      <field name="TransactTime" required="N" />
      <field name="Text" required="N" />
    </message>
    <message name="NewOrderCross" msgtype="s" msgcat="app">
      <group name="NoSides" required="Y">
        <field name="Side" required="Y" />
        <field name="ClOrdID" required="Y" />
        <field name="Account" required="N" />
        <group name="NoPartyIDs" required="N">
          <field name="PartyID" required="Y" />
          <field name="PartyIDSource" required="N" />
          <field name="PartyRole" required="N" />
          <group name="NoPartySubIDs" required="N">
            <field name="PartySubID" required="Y" />
            <field name="PartySubIDType" required="N" />
          </group>
        </group>
        <field name="ClientID" required="N" />
        <field name="ExecBroker" required="N" />
        <field name="ClearingFirm" required="N" />
        <field name="ClearingAccount" required="N" />
        <field name="AccountType" required="N" />
        <field name="SecondaryClOrdID" required="N" />
        <field name="ClOrdLinkID" required="N" />
        <group name="NoAllocs" required="N">
          <field name="AllocAccount" required="Y" />
          <field name="AllocQty" required="N" />
        </group>
        <field name="OrderQty" required="N" />
        <field name="CustomerOrFirm" required="N" />
        <field name="Rule80A" required="N" />
        <field name="OrderCapacity" required="N" />
        <field name="OrderRestrictions" required="N" />
        <field name="ClearingRange" required="N" />
        <field name="PositionEffect" required="N" />
        <field name="SolicitedFlag" required="N" />
        <field name="ContraBroker" required="N" />
      </group>
      <field name="Symbol" required="Y" />
      <field name="SymbolSfx" required="N" />
      <field name="SecurityID" required="N" />
      <field name="SecurityIDSource" required="N" />
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="Y" />
        <field name="SecurityAltIDSource" required="N" />
      </group>
      <field name="CFICode" required="N" />
      <field name="SecurityType" required="N" />
      <field name="MaturityMonthYear" required="N" />
      <field name="MaturityDay" required="N" />
      <field name="MaturityDate" required="N" />
      <field name="PutOrCall" required="N" />
      <field name="StrikePrice" required="N" />
      <field name="ContractMultiplier" required="N" />
      <field name="HandlInst" required="N" />
      <field name="Price" required="N" />
      <field name="StopPx" required="N" />
      <field name="TimeInForce" required="N" />
      <field name="ExpireDate" required="N" />
      <field name="ExpireTime" required="N" />
      <field name="ExecInst" required="N" />
      <field name="MaxFloor" required="N" />
      <field name="MaxShow" required="N" />
      <field name="MinQty" required="N" />
      <group name="NoTradingSessions" required="N">
        <field name="TradingSessionID" required="Y" />
      </group>
      <field name="SelfTradePrevention" required="N" />
      <field name="IOIID" required="N" />
      <field name="PegOffsetPercent" required="N" />
      <field name="PegRepricePercent" required="N" />
      <field name="PegCancelWithoutNBBO" required="N" />
      <field name="Currency" required="N" />
      <field name="ExDestination" required="N" />
      <field name="ComplianceID" required="N" />
      <field name="TransactTime" required="N" />
      <field name="AuctionType" required="N" />
      <field name="CrossID" required="N" />
      <field name="CrossType" required="N" />
      <field name="CrossPrioritization" required="N" />
      <field name="OrdType" required="N" />
      <field name="SurrenderQty" required="N" />
    </message>
    <message name="OrderMassStatusRequest" msgtype="AF" msgcat="app">
      <field name="MassStatusReqID" required="Y" />
      <field name="MassStatusReqType" required="Y" />
      <group name="NoPartyIDs" required="N">
        <field name="PartyID" required="Y" />
        <field name="PartyIDSource" required="N" />
        <field name="PartyRole" required="N" />
        <group name="NoPartySubIDs" required="N">
          <field name="PartySubID" required="Y" />
          <field name="PartySubIDType" required="N" />
        </group>
      </group>
      <field name="Account" required="N" />
      <field name="Symbol" required="N" />
      <field name="SymbolSfx" required="N" />
      <field name="SecurityID" required="N" />
      <field name="SecurityIDSource" required="N" />
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="Y" />
        <field name="SecurityAltIDSource" required="N" />
      </group>
      <field name="CFICode" required="N" />
      <field name="SecurityType" required="N" />
      <field name="MaturityMonthYear" required="N" />
      <field name="MaturityDay" required="N" />
      <field name="MaturityDate" required="N" />
      <field name="PutOrCall" required="N" />
      <field name="StrikePrice" required="N" />
      <field name="ContractMultiplier" required="N" />
      <field name="Product" required="N" />
      <field name="UnderlyingSymbol" required="N" />
      <field name="UnderlyingSymbolSfx" required="N" />
      <field name="Side" required="N" />
    </message>
    <message name="MassQuote" msgtype="i" msgcat="app">
      <field name="QuoteID" required="Y" />
      <group name="NoQuoteSets" required="Y">
        <field name="QuoteSetID" required="Y" />
        <field name="UnderlyingSymbol" required="N" />
        <field name="UnderlyingSymbolSfx" required="N" />
        <field name="TotNoQuoteEntries" required="N" />
        <group name="NoQuoteEntries" required="N">
          <field name="QuoteEntryID" required="Y" />
          <field name="Symbol" required="N" />
          <field name="SymbolSfx" required="N" />
          <field name="SecurityID" required="N" />
          <field name="SecurityIDSource" required="N" />
          <group name="NoSecurityAltID" required="N">
            <field name="SecurityAltID" required="Y" />
            <field name="SecurityAltIDSource" required="N" />
          </group>
          <field name="CFICode" required="N" />
          <field name="SecurityType" required="N" />
          <field name="MaturityMonthYear" required="N" />
          <field name="MaturityDay" required="N" />
          <field name="MaturityDate" required="N" />
          <field name="PutOrCall" required="N" />
          <field name="StrikePrice" required="N" />
          <field name="ContractMultiplier" required="N" />
          <field name="BidPx" required="N" />
          <field name="OfferPx" required="N" />
          <field name="BidSize" required="N" />
          <field name="OfferSize" required="N" />
          <field name="QuoteEntryRejectReason" required="N" />
        </group>
      </group>
      <field name="QuoteType" required="N" />
      <field name="QuoteResponseLevel" required="N" />
      <group name="NoPartyIDs" required="N">
        <field name="PartyID" required="Y" />
        <field name="PartyIDSource" required="N" />
        <field name="PartyRole" required="N" />
        <group name="NoPartySubIDs" required="N">
          <field name="PartySubID" required="Y" />
          <field name="PartySubIDType" required="N" />
        </group>
      </group>
      <field name="Account" required="N" />
      <field name="AccountType" required="N" />
      <field name="DefBidSize" required="N" />
      <field name="DefOfferSize" required="N" />
    </message>
    <message name="MarketDataRequest" msgtype="V" msgcat="app">
      <field name="MDReqID" required="Y" />
      <field name="SubscriptionRequestType" required="Y" />
      <field name="MarketDepth" required="N" />
      <field name="MDUpdateType" required="N" />
      <field name="AggregatedBook" required="N" />
      <field name="Scope" required="N" />
      <field name="MDImplicitDelete" required="N" />
      <group name="NoMDEntryTypes" required="N">
        <field name="MDEntryType" required="Y" />
      </group>
      <group name="NoRelatedSym" required="N">
        <field name="Symbol" required="Y" />
        <field name="SymbolSfx" required="N" />
        <field name="SecurityID" required="N" />
        <field name="SecurityIDSource" required="N" />
        <group name="NoSecurityAltID" required="N">
          <field name="SecurityAltID" required="Y" />
          <field name="SecurityAltIDSource" required="N" />
        </group>
        <field name="CFICode" required="N" />
        <field name="SecurityType" required="N" />
        <field name="MaturityMonthYear" required="N" />
        <field name="MaturityDay" required="N" />
        <field name="MaturityDate" required="N" />
        <field name="PutOrCall" required="N" />
        <field name="StrikePrice" required="N" />
        <field name="ContractMultiplier" required="N" />
        <field name="Product" required="N" />
        <group name="NoUnderlyings" required="N">
          <field name="UnderlyingSymbol" required="Y" />
          <field name="UnderlyingSymbolSfx" required="N" />
        </group>
        <field name="Currency" required="N" />
        <field name="RoundLot" required="N" />
      </group>
    </message>
    <message name="SecurityListRequest" msgtype="x" msgcat="app">
      <field name="SecurityReqID" required="Y" />
      <field name="SecurityListRequestType" required="Y" />
      <field name="Symbol" required="N" />
      <field name="SymbolSfx" required="N" />
      <field name="SecurityID" required="N" />
      <field name="SecurityIDSource" required="N" />
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="Y" />
        <field name="SecurityAltIDSource" required="N" />
      </group>
      <field name="CFICode" required="N" />
      <field name="SecurityType" required="N" />
      <field name="MaturityMonthYear" required="N" />
      <field name="MaturityDay" required="N" />
      <field name="MaturityDate" required="N" />
      <field name="PutOrCall" required="N" />
      <field name="StrikePrice" required="N" />
      <field name="ContractMultiplier" required="N" />
      <field name="Product" required="N" />
      <group name="NoUnderlyings" required="N">
        <field name="UnderlyingSymbol" required="Y" />
        <field name="UnderlyingSymbolSfx" required="N" />
      </group>
      <field name="Currency" required="N" />
      <field name="SubscriptionRequestType" required="N" />
      <field name="Text" required="N" />
    </message>
    <message name="MarketDataSnapshotFullRefresh" msgtype="W" msgcat="app">
      <field name="MDReqID" required="Y" />
      <field name="Symbol" required="Y" />
      <group name="NoMDEntries" required="Y">
        <field name="MDEntryType" required="Y" />
        <field name="MDEntryPx" required="N" />
        <field name="MDEntrySize" required="N" />
        <field name="MDEntryDate" required="N" />
        <field name="MDEntryTime" required="N" />
        <field name="NumberOfOrders" required="N" />
        <field name="MDEntryPositionNo" required="N" />
      </group>
      <field name="SymbolSfx" required="N" />
      <field name="SecurityID" required="N" />
      <field name="SecurityIDSource" required="N" />
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="Y" />
        <field name="SecurityAltIDSource" required="N" />
      </group>
      <field name="CFICode" required="N" />
      <field name="SecurityType" required="N" />
      <field name="MaturityMonthYear" required="N" />
      <field name="MaturityDay" required="N" />
      <field name="MaturityDate" required="N" />
      <field name="PutOrCall" required="N" />
      <field name="StrikePrice" required="N" />
      <field name="ContractMultiplier" required="N" />
    </message>
    <message name="MarketDataIncrementalRefresh" msgtype="X" msgcat="app">
      <field name="MDReqID" required="Y" />
      <group name="NoMDEntries" required="Y">
        <field name="MDUpdateAction" required="Y" />
        <field name="MDEntryType" required="Y" />
        <field name="MDEntryID" required="N" />
        <field name="Symbol" required="N" />
        <field name="SymbolSfx" required="N" />
        <field name="SecurityID" required="N" />
        <field name="SecurityIDSource" required="N" />
        <group name="NoSecurityAltID" required="N">
          <field name="SecurityAltID" required="Y" />
          <field name="SecurityAltIDSource" required="N" />
        </group>
        <field name="CFICode" required="N" />
        <field name="SecurityType" required="N" />
        <field name="MaturityMonthYear" required="N" />
        <field name="MaturityDay" required="N" />
        <field name="MaturityDate" required="N" />
        <field name="PutOrCall" required="N" />
        <field name="StrikePrice" required="N" />
        <field name="ContractMultiplier" required="N" />
        <field name="MDEntryPx" required="N" />
        <field name="MDEntrySize" required="N" />
        <field name="MDEntryDate" required="N" />
        <field name="MDEntryTime" required="N" />
        <field name="NumberOfOrders" required="N" />
      </group>
    </message>
    <message name="MarketDataRequestReject" msgtype="Y" msgcat="app">
      <field name="MDReqID" required="Y" />
      <field name="MDReqRejReason" required="N" />
      <field name="Text" required="N" />
    </message>
    <message name="MassQuoteAcknowledgement" msgtype="b" msgcat="app">
      <field name="QuoteID" required="Y" />
      <field name="QuoteStatus" required="Y" />
      <field name="QuoteRejectReason" required="N" />
      <field name="Text" required="N" />
      <group name="NoQuoteSets" required="N">
        <field name="QuoteSetID" required="Y" />
        <field name="UnderlyingSymbol" required="N" />
        <field name="UnderlyingSymbolSfx" required="N" />
        <field name="TotNoQuoteEntries" required="N" />
        <group name="NoQuoteEntries" required="N">
          <field name="QuoteEntryID" required="Y" />
          <field name="Symbol" required="N" />
          <field name="SymbolSfx" required="N" />
          <field name="SecurityID" required="N" />
          <field name="SecurityIDSource" required="N" />
          <group name="NoSecurityAltID" required="N">
            <field name="SecurityAltID" required="Y" />
            <field name="SecurityAltIDSource" required="N" />
          </group>
          <field name="CFICode" required="N" />
          <field name="SecurityType" required="N" />
          <field name="MaturityMonthYear" required="N" />
          <field name="MaturityDay" required="N" />
          <field name="MaturityDate" required="N" />
          <field name="PutOrCall" required="N" />
          <field name="StrikePrice" required="N" />
          <field name="ContractMultiplier" required="N" />
          <field name="BidPx" required="N" />
          <field name="OfferPx" required="N" />
          <field name="BidSize" required="N" />
          <field name="OfferSize" required="N" />
          <field name="QuoteEntryRejectReason" required="N" />
        </group>
      </group>
    </message>
    <message name="SecurityList" msgtype="y" msgcat="app">
      <field name="SecurityReqID" required="Y" />
      <field name="SecurityResponseID" required="Y" />
      <field name="SecurityRequestResult" required="Y" />
      <field name="TotNoRelatedSym" required="N" />
      <field name="LastFragment" required="N" />
      <group name="NoRelatedSym" required="N">
        <field name="Symbol" required="Y" />
        <field name="SymbolSfx" required="N" />
        <field name="SecurityID" required="N" />
        <field name="SecurityIDSource" required="N" />
        <group name="NoSecurityAltID" required="N">
          <field name="SecurityAltID" required="Y" />
          <field name="SecurityAltIDSource" required="N" />
        </group>
        <field name="CFICode" required="N" />
        <field name="SecurityType" required="N" />
        <field name="MaturityMonthYear" required="N" />
        <field name="MaturityDay" required="N" />
        <field name="MaturityDate" required="N" />
        <field name="PutOrCall" required="N" />
        <field name="StrikePrice" required="N" />
        <field name="ContractMultiplier" required="N" />
        <field name="Product" required="N" />
        <group name="NoUnderlyings" required="N">
          <field name="UnderlyingSymbol" required="Y" />
          <field name="UnderlyingSymbolSfx" required="N" />
        </group>
        <field name="Currency" required="N" />
        <field name="RoundLot" required="N" />
      </group>
      <field name="Text" required="N" />
    </message>
    <message name="ExecutionReport" msgtype="8" msgcat="app">
      <field name="OrderID" required="Y" />
      <field name="ExecID" required="Y" />
      <field name="ExecType" required="Y" />
      <field name="OrdStatus" required="Y" />
      <field name="Symbol" required="Y" />
      <field name="Side" required="Y" />
      <field name="LeavesQty" required="Y" />
      <field name="CumQty" required="Y" />
      <field name="AvgPx" required="Y" />
      <field name="SymbolSfx" required="N" />
      <field name="SecurityID" required="N" />
      <field name="SecurityIDSource" required="N" />
      <group name="NoSecurityAltID" required="N">
        <field name="SecurityAltID" required="Y" />
        <field name="SecurityAltIDSource" required="N" />
      </group>
      <field name="CFICode" required="N" />
      <field name="SecurityType" required="N" />
      <field name="MaturityMonthYear" required="N" />
      <field name="MaturityDay" required="N" />
      <field name="MaturityDate" required="N" />
      <field name="PutOrCall" required="N" />
      <field name="StrikePrice" required="N" />
      <field name="ContractMultiplier" required="N" />
      <field name="ClOrdID" required="N" />
      <field name="OrigClOrdID" required="N" />
      <field name="ExecTransType" required="N" />
      <field name="ExecRefID" required="N" />
      <field name="Account" required="N" />
      <field name="OrderQty" required="N" />
      <field name="OrdType" required="N" />
      <field name="Price" required="N" />
      <field name="StopPx" required="N" />
      <field name="TimeInForce" required="N" />
      <field name="CustomerOrFirm" required="N" />
      <field name="LastQty" required="N" />
      <field name="LastPx" required="N" />
      <field name="LastMkt" required="N" />
      <field name="LastLiquidityInd" required="N" />
      <field name="TrdMatchID" required="N" />
      <group name="NoPartyIDs" required="N">
        <field name="PartyID" required="Y" />
        <field name="PartyIDSource" required="N" />
        <field name="PartyRole" required="N" />
        <group name="NoPartySubIDs" required="N">
          <field name="PartySubID" required="Y" />
          <field name="PartySubIDType" required="N" />
        </group>
      </group>
      <field name="ClientID" required="N" />
      <field name="ExecBroker" required="N" />
      <field name="ClearingFirm" required="N" />
      <field name="ClearingAccount" required="N" />
      <field name="PositionEffect" required="N" />
      <field name="MassStatusReqID" required="N" />
      <field name="TotNumReports" required="N" />
      <field name="LastRptRequested" required="N" />
      <field name="OrdRejReason" required="N" />
      <field name="IOIID" required="N" />
      <field name="TransactTime" required="N" />
      <field name="Text" required="N" />
      <field name="PaperpitEvent" required="N" />
      <field name="PaperpitReason" required="N" />
    </message>
    <message name="OrderCancelReject" msgtype="9" msgcat="app">
      <field name="OrderID" required="Y" />
      <field name="ClOrdID" required="Y" />
      <field name="OrigClOrdID" required="Y" />
      <field name="OrdStatus" required="Y" />
      <field name="CxlRejResponseTo" required="Y" />
      <field name="CxlRejReason" required="N" />
      <field name="TransactTime" required="N" />
      <field name="Text" required="N" />
      <field name="PaperpitReason" required="N" />
    </message>
    <message name="OrderMassCancelReport" msgtype="r" msgcat="app">
      <field name="OrderID" required="Y" />
      <field name="ClOrdID" required="Y" />
      <field name="MassCancelRequestType" required="Y" />
      <field name="MassCancelResponse" required="Y" />
      <field name="TotalAffectedOrders" required="N" />
      <field name="TransactTime" required="N" />
      <field name="Text" required="N" />
      <field name="PaperpitReason" required="N" />
    </message>
    <message name="BusinessMessageReject" msgtype="j" msgcat="app">
      <field name="RefMsgType" required="Y" />
      <field name="BusinessRejectReason" required="Y" />
      <field name="RefSeqNum" required="N" />
      <field name="BusinessRejectRefID" required="N" />
      <field name="Text" required="N" />
    </message>
    <message name="IOI" msgtype="6" msgcat="app">
      <field name="IOIID" required="Y" />
      <field name="IOITransType" required="Y" />
      <field name="Symbol" required="Y" />
      <field name="Side" required="Y" />
      <field name="IOIQty" required="Y" />
      <field name="Price" required="N" />
      <field name="ValidUntilTime" required="N" />
      <field name="AuctionType" required="N" />
    </message>
  </messages>
  <fields>
    <field number="1" name="Account" type="STRING" />
    <field number="6" name="AvgPx" type="PRICE" />
    <field number="7" name="BeginSeqNo" type="INT" />
    <field number="8" name="BeginString" type="STRING" />
    <field number="9" name="BodyLength" type="INT" />
    <field number="10" name="CheckSum" type="STRING" />
    <field number="11" name="ClOrdID" type="STRING" />
    <field number="14" name="CumQty" type="QTY" />
    <field number="15" name="Currency" type="STRING" />
    <field number="16" name="EndSeqNo" type="INT" />
    <field number="17" name="ExecID" type="STRING" />
    <field number="18" name="ExecInst" type="STRING" />
    <field number="19" name="ExecRefID" type="STRING" />
    <field number="20" name="ExecTransType" type="CHAR" />
    <field number="21" name="HandlInst" type="CHAR" />
    <field number="22" name="SecurityIDSource" type="STRING" />
    <field number="23" name="IOIID" type="STRING" />
    <field number="27" name="IOIQty" type="STRING" />
    <field number="28" name="IOITransType" type="CHAR" />
    <field number="30" name="LastMkt" type="STRING" />
    <field number="31" name="LastPx" type="PRICE" />
    <field number="32" name="LastQty" type="QTY" />
    <field number="34" name="MsgSeqNum" type="INT" />
    <field number="35" name="MsgType" type="STRING" />
    <field number="36" name="NewSeqNo" type="INT" />
    <field number="37" name="OrderID" type="STRING" />
    <field number="38" name="OrderQty" type="QTY" />
    <field number="39" name="OrdStatus" type="CHAR" />
    <field number="40" name="OrdType" type="CHAR" />
    <field number="41" name="OrigClOrdID" type="STRING" />
    <field number="43" name="PossDupFlag" type="BOOLEAN" />
    <field number="44" name="Price" type="PRICE" />
    <field number="45" name="RefSeqNum" type="INT" />
    <field number="47" name="Rule80A" type="STRING" />
    <field number="48" name="SecurityID" type="STRING" />
    <field number="49" name="SenderCompID" type="STRING" />
    <field number="50" name="SenderSubID" type="STRING" />
    <field number="52" name="SendingTime" type="UTCTIMESTAMP" />
    <field number="54" name="Side" type="CHAR" />
    <field number="55" name="Symbol" type="STRING" />
    <field number="56" name="TargetCompID" type="STRING" />
    <field number="57" name="TargetSubID" type="STRING" />
    <field number="58" name="Text" type="STRING" />
    <field number="59" name="TimeInForce" type="CHAR" />
    <field number="60" name="TransactTime" type="UTCTIMESTAMP" />
    <field number="62" name="ValidUntilTime" type="UTCTIMESTAMP" />
    <field number="65" name="SymbolSfx" type="STRING" />
    <field number="76" name="ExecBroker" type="STRING" />
    <field number="77" name="PositionEffect" type="CHAR" />
    <field number="78" name="NoAllocs" type="INT" />
    <field number="79" name="AllocAccount" type="STRING" />
    <field number="80" name="AllocQty" type="QTY" />
    <field number="89" name="Signature" type="DATA" />
    <field number="90" name="SecureDataLen" type="LENGTH" />
    <field number="91" name="SecureData" type="DATA" />
    <field number="93" name="SignatureLength" type="LENGTH" />
    <field number="95" name="RawDataLength" type="LENGTH" />
    <field number="96" name="RawData" type="DATA" />
    <field number="97" name="PossResend" type="BOOLEAN" />
    <field number="98" name="EncryptMethod" type="INT" />
    <field number="99" name="StopPx" type="PRICE" />
    <field number="100" name="ExDestination" type="STRING" />
    <field number="102" name="CxlRejReason" type="INT" />
    <field number="103" name="OrdRejReason" type="INT" />
    <field number="108" name="HeartBtInt" type="INT" />
    <field number="109" name="ClientID" type="STRING" />
    <field number="110" name="MinQty" type="QTY" />
    <field number="111" name="MaxFloor" type="QTY" />
    <field number="112" name="TestReqID" type="STRING" />
    <field number="115" name="OnBehalfOfCompID" type="STRING" />
    <field number="116" name="OnBehalfOfSubID" type="STRING" />
    <field number="117" name="QuoteID" type="STRING" />
    <field number="122" name="OrigSendingTime" type="UTCTIMESTAMP" />
    <field number="123" name="GapFillFlag" type="BOOLEAN" />
    <field number="126" name="ExpireTime" type="UTCTIMESTAMP" />
    <field number="128" name="DeliverToCompID" type="STRING" />
    <field number="129" name="DeliverToSubID" type="STRING" />
    <field number="132" name="BidPx" type="PRICE" />
    <field number="133" name="OfferPx" type="PRICE" />
    <field number="134" name="BidSize" type="QTY" />
    <field number="135" name="OfferSize" type="QTY" />
    <field number="141" name="ResetSeqNumFlag" type="BOOLEAN" />
    <field number="142" name="SenderLocationID" type="STRING" />
    <field number="143" name="TargetLocationID" type="STRING" />
    <field number="144" name="OnBehalfOfLocationID" type="STRING" />
    <field number="145" name="DeliverToLocationID" type="STRING" />
    <field number="146" name="NoRelatedSym" type="INT" />
    <field number="150" name="ExecType" type="CHAR" />
    <field number="151" name="LeavesQty" type="QTY" />
    <field number="167" name="SecurityType" type="STRING" />
    <field number="200" name="MaturityMonthYear" type="STRING" />
    <field number="201" name="PutOrCall" type="INT" />
    <field number="202" name="StrikePrice" type="PRICE" />
    <field number="204" name="CustomerOrFirm" type="INT" />
    <field number="205" name="MaturityDay" type="INT" />
    <field number="210" name="MaxShow" type="QTY" />
    <field number="212" name="XmlDataLen" type="LENGTH" />
    <field number="213" name="XmlData" type="DATA" />
    <field number="231" name="ContractMultiplier" type="FLOAT" />
    <field number="262" name="MDReqID" type="STRING" />
    <field number="263" name="SubscriptionRequestType" type="CHAR" />
    <field number="264" name="MarketDepth" type="INT" />
    <field number="265" name="MDUpdateType" type="INT" />
    <field number="266" name="AggregatedBook" type="BOOLEAN" />
    <field number="267" name="NoMDEntryTypes" type="INT" />
    <field number="268" name="NoMDEntries" type="INT" />
    <field number="269" name="MDEntryType" type="CHAR" />
    <field number="270" name="MDEntryPx" type="PRICE" />
    <field number="271" name="MDEntrySize" type="QTY" />
    <field number="272" name="MDEntryDate" type="UTCDATEONLY" />
    <field number="273" name="MDEntryTime" type="UTCTIMEONLY" />
    <field number="278" name="MDEntryID" type="STRING" />
    <field number="279" name="MDUpdateAction" type="CHAR" />
    <field number="281" name="MDReqRejReason" type="CHAR" />
    <field number="286" name="OpenCloseSettlFlag" type="STRING" />
    <field number="290" name="MDEntryPositionNo" type="INT" />
    <field number="293" name="DefBidSize" type="QTY" />
    <field number="294" name="DefOfferSize" type="QTY" />
    <field number="295" name="NoQuoteEntries" type="INT" />
    <field number="296" name="NoQuoteSets" type="INT" />
    <field number="297" name="QuoteStatus" type="INT" />
    <field number="299" name="QuoteEntryID" type="STRING" />
    <field number="300" name="QuoteRejectReason" type="INT" />
    <field number="301" name="QuoteResponseLevel" type="INT" />
    <field number="302" name="QuoteSetID" type="STRING" />
    <field number="304" name="TotNoQuoteEntries" type="INT" />
    <field number="311" name="UnderlyingSymbol" type="STRING" />
    <field number="312" name="UnderlyingSymbolSfx" type="STRING" />
    <field number="320" name="SecurityReqID" type="STRING" />
    <field number="322" name="SecurityResponseID" type="STRING" />
    <field number="336" name="TradingSessionID" type="STRING" />
    <field number="346" name="NumberOfOrders" type="INT" />
    <field number="347" name="MessageEncoding" type="STRING" />
    <field number="354" name="EncodedTextLen" type="LENGTH" />
    <field number="355" name="EncodedText" type="DATA" />
    <field number="368" name="QuoteEntryRejectReason" type="INT" />
    <field number="369" name="LastMsgSeqNumProcessed" type="INT" />
    <field number="370" name="OnBehalfOfSendingTime" type="UTCTIMESTAMP" />
    <field number="371" name="RefTagID" type="INT" />
    <field number="372" name="RefMsgType" type="STRING" />
    <field number="373" name="SessionRejectReason" type="INT" />
    <field number="375" name="ContraBroker" type="STRING" />
    <field number="376" name="ComplianceID" type="STRING" />
    <field number="377" name="SolicitedFlag" type="BOOLEAN" />
    <field number="378" name="ExecRestatementReason" type="INT" />
    <field number="379" name="BusinessRejectRefID" type="STRING" />
    <field number="380" name="BusinessRejectReason" type="INT" />
    <field number="383" name="MaxMessageSize" type="INT" />
    <field number="384" name="NoMsgTypes" type="INT" />
    <field number="385" name="MsgDirection" type="CHAR" />
    <field number="386" name="NoTradingSessions" type="INT" />
    <field number="393" name="TotNoRelatedSym" type="INT" />
    <field number="432" name="ExpireDate" type="LOCALMKTDATE" />
    <field number="434" name="CxlRejResponseTo" type="CHAR" />
    <field number="439" name="ClearingFirm" type="STRING" />
    <field number="440" name="ClearingAccount" type="STRING" />
    <field number="447" name="PartyIDSource" type="CHAR" />
    <field number="448" name="PartyID" type="STRING" />
    <field number="452" name="PartyRole" type="INT" />
    <field number="453" name="NoPartyIDs" type="INT" />
    <field number="454" name="NoSecurityAltID" type="INT" />
    <field number="455" name="SecurityAltID" type="STRING" />
    <field number="456" name="SecurityAltIDSource" type="STRING" />
    <field number="460" name="Product" type="INT" />
    <field number="461" name="CFICode" type="STRING" />
    <field number="464" name="TestMessageIndicator" type="BOOLEAN" />
    <field number="523" name="PartySubID" type="STRING" />
    <field number="526" name="SecondaryClOrdID" type="STRING" />
    <field number="527" name="SecondaryExecID" type="STRING" />
    <field number="528" name="OrderCapacity" type="STRING" />
    <field number="529" name="OrderRestrictions" type="STRING" />
    <field number="530" name="MassCancelRequestType" type="CHAR" />
    <field number="531" name="MassCancelResponse" type="CHAR" />
    <field number="532" name="MassCancelRejectReason" type="STRING" />
    <field number="533" name="TotalAffectedOrders" type="INT" />
    <field number="537" name="QuoteType" type="INT" />
    <field number="541" name="MaturityDate" type="LOCALMKTDATE" />
    <field number="546" name="Scope" type="STRING" />
    <field number="547" name="MDImplicitDelete" type="BOOLEAN" />
    <field number="548" name="CrossID" type="STRING" />
    <field number="549" name="CrossType" type="INT" />
    <field number="550" name="CrossPrioritization" type="INT" />
    <field number="552" name="NoSides" type="INT" />
    <field number="553" name="Username" type="STRING" />
    <field number="554" name="Password" type="STRING" />
    <field number="559" name="SecurityListRequestType" type="INT" />
    <field number="560" name="SecurityRequestResult" type="INT" />
    <field number="561" name="RoundLot" type="QTY" />
    <field number="581" name="AccountType" type="INT" />
    <field number="583" name="ClOrdLinkID" type="STRING" />
    <field number="584" name="MassStatusReqID" type="STRING" />
    <field number="585" name="MassStatusReqType" type="INT" />
    <field number="627" name="NoHops" type="INT" />
    <field number="628" name="HopCompID" type="STRING" />
    <field number="629" name="HopSendingTime" type="UTCTIMESTAMP" />
    <field number="630" name="HopRefID" type="INT" />
    <field number="711" name="NoUnderlyings" type="INT" />
    <field number="789" name="NextExpectedMsgSeqNum" type="INT" />
    <field number="802" name="NoPartySubIDs" type="INT" />
    <field number="803" name="PartySubIDType" type="INT" />
    <field number="812" name="ApplQueueMax" type="INT" />
    <field number="815" name="ApplQueueAction" type="INT" />
    <field number="851" name="LastLiquidityInd" type="INT" />
    <field number="880" name="TrdMatchID" type="STRING" />
    <field number="893" name="LastFragment" type="BOOLEAN" />
    <field number="911" name="TotNumReports" type="INT" />
    <field number="912" name="LastRptRequested" type="BOOLEAN" />
    <field number="7928" name="SelfTradePrevention" type="CHAR" />
    <field number="8013" name="CancelOnDisconnect" type="BOOLEAN" />
    <field number="9001" name="AuctionType" type="CHAR" />
    <field number="9002" name="SurrenderQty" type="QTY" />
    <field number="9003" name="SendAuctions" type="BOOLEAN" />
    <field number="9004" name="PegOffsetPercent" type="FLOAT" />
    <field number="9005" name="PegRepricePercent" type="FLOAT" />
    <field number="9006" name="PegCancelWithoutNBBO" type="BOOLEAN" />
    <field number="9007" name="ClearingRange" type="CHAR" />
    <field number="9010" name="PaperpitEvent" type="STRING" />
    <field number="9011" name="PaperpitReason" type="STRING" />
    <field number="9406" name="DropCopyFlag" type="BOOLEAN" />
  </fields>
</fix>
