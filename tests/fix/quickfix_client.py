"""A real QuickFIX initiator as a process: messages as lines in, and as lines out."""

import os
import sys

import quickfix


class Printer(quickfix.Application):
    def onCreate(self, session):
        self.session = session

    def onLogon(self, session):
        print("logon", flush=True)

    def onLogout(self, session):
        pass

    def toAdmin(self, message, session):
        if message.getHeader().getField(35) == "3":
            print("rejected", message.toString(), flush=True)

    def fromAdmin(self, message, session):
        pass

    def toApp(self, message, session):
        pass

    def fromApp(self, message, session):
        print(message.toString(), flush=True)


def main():
    settings, application = quickfix.SessionSettings(sys.argv[1]), Printer()
    store = quickfix.FileStoreFactory(settings)
    initiator = quickfix.SocketInitiator(application, store, settings)
    initiator.start()
    for line in sys.stdin:
        message = quickfix.Message()
        for tag, value in (field.split("=") for field in line.strip().split("|")):
            (message.getHeader() if tag == "35" else message).setField(int(tag), value)
        quickfix.Session.sendToTarget(message, application.session)
    initiator.stop()
    # The binding crashes in its destructors.
    os._exit(0)


main()
