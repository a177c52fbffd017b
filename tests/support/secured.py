"""The files of an exchange that has tokens and TLS."""

import trustme

from paperpit.access import AccessFiles

TRADER, COPY, OPERATOR = "trader-0123456789", "copy-0123456789ab", "operator-01234567"
TOKENS = f"""
tokens:
  - {{token: {TRADER}, firm: A, roles: [trader]}}
  - {{token: {COPY}, firm: A, roles: [drop_copy]}}
  - {{token: {OPERATOR}, roles: [operator]}}
"""


def secure(folder):
    """Also writes `ca.pem`, which a client must trust."""
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    issued.private_key_pem.write_to_path(folder / "key.pem")
    (folder / "tokens.yaml").write_text(TOKENS)
    return AccessFiles(folder / "tokens.yaml", folder / "cert.pem", folder / "key.pem")
