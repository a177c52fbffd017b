"""What pods take from ConfigMaps and Secrets: their variables and their files."""

import base64
import re
import secrets

import trustme
import yaml

from tests.containers.manifests import named

OUTSIDE_REDIS = "rediss://:password@redis.example.com:6380"


def users_secrets():
    """The Secrets that docs/deploying.md has the user create."""
    authority = trustme.CA()

    def certified(host):
        issued = authority.issue_cert(host)
        return {
            "tls.crt": issued.cert_chain_pems[0].bytes().decode(),
            "tls.key": issued.private_key_pem.bytes().decode(),
            "ca.crt": authority.cert_pem.bytes().decode(),
        }

    tokens = {"tokens": [{"token": secrets.token_hex(16), "roles": ["operator"]}]}
    return {
        "paperpit": {
            "redis-password": secrets.token_hex(16),
            "tokens.yaml": yaml.dump(tokens),
            "redis-url": OUTSIDE_REDIS,
        },
        "paperpit-gateway-tls": certified("127.0.0.1"),
        "paperpit-inner-tls": certified("paperpit-inner"),
        "paperpit-redis-tls": certified("redis"),
    }


def expand(text, variables):
    """Fills in $(NAME). Kubernetes would leave an unknown one as it is; here that is an error."""
    return re.sub(r"\$\((\w+)\)", lambda found: variables[found[1]], text)


class Sources:
    def __init__(self, overlay):
        self.config_maps = {name: one["data"] for name, one in named(overlay, "ConfigMap").items()}
        self.secrets = {
            name: {key: base64.b64decode(value).decode() for key, value in one["data"].items()}
            for name, one in named(overlay, "Secret").items()
        } or users_secrets()

    def secret(self, key):
        (value,) = [data[key] for data in self.secrets.values() if key in data]
        return value

    @property
    def operator_token(self):
        tokens = yaml.safe_load(self.secret("tokens.yaml"))["tokens"]
        return next(one["token"] for one in tokens if "operator" in one["roles"])

    def environment(self, container, pod_name, pod_ip):
        fields = {"metadata.name": pod_name, "status.podIP": pod_ip}
        variables = {}
        for source in container.get("envFrom", []):
            variables |= self.config_maps[source["configMapRef"]["name"]]
        for variable in container["env"]:
            match variable:
                case {"value": text}:
                    value = expand(text, variables)
                case {"valueFrom": {"secretKeyRef": {"name": name, "key": key}}}:
                    value = self.secrets[name][key]
                case _:
                    value = fields[variable["valueFrom"]["fieldRef"]["fieldPath"]]
            variables[variable["name"]] = value
        return variables

    def files(self, volume):
        """The text of each file in a volume, and their mode."""
        if source := volume.get("secret"):
            data = self.secrets[source["secretName"]]
        else:
            source = volume["configMap"]
            data = self.config_maps[source["name"]]
        if "items" in source:
            data = {item["path"]: data[item["key"]] for item in source["items"]}
        return data, source.get("defaultMode", 0o644)
