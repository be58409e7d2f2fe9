"""Kafka's failures, in words that name their cause."""

from aiokafka.errors import KafkaError

from srgm_stream.errors import SrgmError


class BrokerError(SrgmError):
    """Kafka cannot be reached, or refuses a request."""


class RecordTooLargeError(BrokerError):
    """An event is over the topic's limit. Nothing has been sent."""


def explain(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    if isinstance(error, SrgmError | OSError | KafkaError):
        return str(error) or type(error).__name__
    return repr(error)
