"""A real QuickFIX initiator as a process: messages as lines in, and as lines out."""

import os
import sys

import quickfix


def say(*words):
    # One write, since QuickFIX has threads of its own.
    os.write(1, f"{' '.join(words)}\n".encode())


class Printer(quickfix.Application):
    def onCreate(self, session):
        self.session = session

    def onLogon(self, session):
        say("logon")

    def onLogout(self, session):
        pass

    def toAdmin(self, message, session):
        if message.getHeader().getField(35) == "3":
            say("rejected", message.toString())

    def fromAdmin(self, message, session):
        if message.getHeader().getField(35) in ("3", "5"):
            say(message.toString())

    def toApp(self, message, session):
        if message.getHeader().getField(35) == "j":
            say("rejected", message.toString())

    def fromApp(self, message, session):
        say(message.toString())


def main():
    settings, application = quickfix.SessionSettings(sys.argv[1]), Printer()
    store = quickfix.FileStoreFactory(settings)
    initiator = quickfix.SocketInitiator(application, store, settings)
    session = application.session
    dictionary = quickfix.DataDictionary(settings.get(session).getString("DataDictionary"))
    initiator.start()
    for line in map(str.strip, sys.stdin):
        if line.startswith("expect "):
            # As if the messages from this number on had been lost.
            quickfix.Session.lookupSession(session).setNextTargetMsgSeqNum(int(line.split()[1]))
            continue
        text = f"8={session.getBeginString().getValue()}|9=0|{line}|10=000|".replace("|", "\x01")
        quickfix.Session.sendToTarget(quickfix.Message(text, dictionary, False), session)
    initiator.stop()
    # The binding crashes in its destructors.
    os._exit(0)


main()
