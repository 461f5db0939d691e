"""Client properties as Flink's connector needs them.

A secret stays a `${env:NAME}` reference all the way. Kafka's clients resolve it on each JobManager and TaskManager,
so it is in no job graph, plan, log or savepoint.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eddyline.config.kafka import VARIABLE, KafkaSettings
from eddyline.errors import SettingsError
from eddyline.inputs.limits import RECORD_SIZE
from jobs.kafka.jars import SHADED

_KAFKA_CLASS = re.compile(r"(?<![\w.])org\.apache\.kafka\.")
_LOGIN_MODULES = {
    "PLAIN": "org.apache.kafka.common.security.plain.PlainLoginModule",
    "SCRAM-SHA-256": "org.apache.kafka.common.security.scram.ScramLoginModule",
    "SCRAM-SHA-512": "org.apache.kafka.common.security.scram.ScramLoginModule",
}
TOKEN_ENDPOINT = "sasl.oauthbearer.token.endpoint.url"
OAUTH_HANDLER = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginCallbackHandler"
#: Kafka's Java client asks only those token endpoints that this property of its JVM lists.
ALLOWED_URLS = f"{SHADED}org.apache.kafka.sasl.oauthbearer.allowed.urls"
_IAM_PACKAGE = "software.amazon.msk.auth.iam."
#: What these two ways of signing in always need, so that the user need not spell it out.
_OF_OAUTH = {
    "sasl.jaas.config": "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required;",
    "sasl.login.callback.handler.class": OAUTH_HANDLER,
}
_OF_IAM = {
    "sasl.jaas.config": f"{_IAM_PACKAGE}IAMLoginModule required;",
    "sasl.client.callback.handler.class": f"{_IAM_PACKAGE}IAMClientCallbackHandler",
}
#: A score repeats the names of a point's dimensions up to five times, and one that Kafka refuses would stop the job.
LARGEST_OUTPUT = 6 * RECORD_SIZE
_CONSUMER = {"group.id": "eddyline", "isolation.level": "read_committed", "allow.auto.create.topics": "false"}
_PRODUCER = {
    # The connector's default of an hour is more than a broker accepts unless it is told to.
    "transaction.timeout.ms": "900000",
    "max.request.size": str(LARGEST_OUTPUT),
    # With Kafka's 16 KB, a busy job and its broker spend a fifth of their time on requests.
    "batch.size": "131072",
}


def consumer(kafka: KafkaSettings) -> dict[str, str]:
    return _for_connector(_CONSUMER | plain(kafka.client | kafka.consumer))


def producer(kafka: KafkaSettings) -> dict[str, str]:
    return _for_connector(_PRODUCER | plain(kafka.client | kafka.producer))


def transaction_timeout(kafka: KafkaSettings) -> int:
    """In milliseconds."""
    text = resolve(producer(kafka)["transaction.timeout.ms"])
    if not (text.isdecimal() and 0 < int(text) < 2**31):
        raise SettingsError(f"Kafka's transaction.timeout.ms takes a number of milliseconds, not {text!r}.")
    return int(text)


def plain(table: Mapping[str, Any]) -> dict[str, str]:
    """A table of properties as text, with a SASL user and password turned into the JAAS line that Java wants."""
    properties = {key: _text(value) for key, value in table.items()}
    for key in properties.keys() & {"ssl.truststore.location", "ssl.keystore.location"}:
        if not VARIABLE.match(properties[key]):  # The JVM has another working directory.
            properties[key] = str(Path(properties[key]).absolute())
    if properties.get("sasl.mechanism") == "AWS_MSK_IAM":
        properties = _OF_IAM | properties
    elif TOKEN_ENDPOINT in properties:
        properties = _OF_OAUTH | properties
    user, password = properties.pop("sasl.username", None), properties.pop("sasl.password", None)
    if user is None and password is None:
        return properties
    module = _LOGIN_MODULES.get(properties.setdefault("sasl.mechanism", "PLAIN"))
    if user is None or password is None or module is None or "sasl.jaas.config" in properties:
        raise SettingsError(
            "Set sasl.username and sasl.password together, without sasl.jaas.config, "
            f"and with a sasl.mechanism of {', '.join(_LOGIN_MODULES)}."
        )
    if any(char in resolve(text, strict=False) for text in (user, password) for char in '"\\\n'):
        raise SettingsError(
            "Kafka cannot take a quote, backslash or line break in sasl.username or sasl.password. Put the whole JAAS "
            'line, with these escaped, in a variable, and set sasl.jaas.config = "${env:NAME}".'
        )
    return properties | {"sasl.jaas.config": f'{module} required username="{user}" password="{password}";'}


def uses_iam(properties: Mapping[str, str]) -> bool:
    """Whether they sign in to Amazon MSK, which its library does as AWS_MSK_IAM or as OAUTHBEARER."""
    return any(value.startswith(_IAM_PACKAGE) for value in properties.values())


def resolve(value: str, *, strict: bool = True) -> str:
    """Fill in this process' environment variables."""

    def variable(match: re.Match[str]) -> str:
        if strict and match[1] not in os.environ:
            raise SettingsError(f"The Kafka settings use the environment variable {match[1]}. Set it.")
        return os.environ.get(match[1], "")

    return VARIABLE.sub(variable, value)


def _text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _for_connector(properties: dict[str, str]) -> dict[str, str]:
    if any(VARIABLE.search(value) for value in properties.values()):
        properties["config.providers"] = ",".join(filter(None, (properties.get("config.providers"), "env")))
        properties["config.providers.env.class"] = "org.apache.kafka.common.config.provider.EnvVarConfigProvider"
    # The connector holds Kafka's classes under another name.
    return {key: _KAFKA_CLASS.sub(SHADED + r"\g<0>", value) for key, value in properties.items()}
