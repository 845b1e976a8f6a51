import logging
from logging.handlers import BufferingHandler

from flows.logs import logging_to


def test_a_diverted_log_is_left_as_it_was_found():
    logger, outer, inner = logging.getLogger("flows"), BufferingHandler(10), BufferingHandler(10)
    before = logger.level, logger.propagate, list(logger.handlers)
    with logging_to(outer):
        with logging_to(inner):
            logger.info("both")
        assert not logger.propagate
        logger.info("outer")
    assert [record.getMessage() for record in outer.buffer] == ["both", "outer"]
    assert [record.getMessage() for record in inner.buffer] == ["both"]
    assert (logger.level, logger.propagate, logger.handlers) == before
