import pytest

from forecasting.errors import SwellcastError
from forecasting.notifications.addresses import checked_entry, parse_address
from forecasting.notifications.settings import MailSettings

HOOK = "/services/T0/B0/s3cret"
FLOW = "/workflows/a1/triggers/manual/paths/invoke?api-version=2016-06-01&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0"
ALLOWED = ["@example.org", "chat.example.org", "*.flows.example.org", "127.0.0.1:8000"]


@pytest.mark.parametrize(
    ("channel", "text", "allowed"),
    [
        ("email", " Ann.O'Neil+x@Example.ORG\n", True),
        ("email", "ann@mail.example.org", False),
        ("email", "ann@chat.example.org", False),
        ("email", "ann@a.flows.example.org", False),
        ("slack", f"https://CHAT.example.org:443{HOOK}", True),
        ("slack", f"https://chat.example.org:8443{HOOK}", False),
        ("slack", f"https://example.org{HOOK}", False),
        ("slack", f"https://chat.example.org.example.net{HOOK}", False),
        ("slack", f"http://127.0.0.1:8000{HOOK}", True),
        ("slack", f"http://127.0.0.1:8001{HOOK}", False),
        ("teams", f"https://a.b.flows.example.org:443{FLOW}&sig=s3cret", True),
        ("teams", f"https://otherflows.example.org{FLOW}&sig=s3cret", False),
    ],
)
def test_only_listed_hosts_are_allowed(channel, text, allowed):
    address = parse_address(channel, text)
    assert (address.allowed_by(ALLOWED), address.allowed_by([])) == (allowed, False)
    assert "s3cret" not in f"{address} {address.shown}"


@pytest.mark.parametrize(
    ("channel", "text"),
    [
        ("email", "s3cret@example.net, b@example.org"),
        ("email", "s3cret%example.net@example.org"),
        ("email", "s3cret@example.org\nBcc: b@example.net"),
        ("email", "mailto://a:s3cret@example.org"),
        ("slack", "slack://T0/B0/s3cret"),
        ("slack", f"http://chat.example.org{HOOK}"),
        ("slack", f"https://chat.example.org@example.net{HOOK}"),
        ("slack", f"https://chat.example.org:99999{HOOK}"),
        ("slack", f"https://chat.example.org{HOOK}?template=file"),
        ("teams", f"https://chat.example.org{FLOW}"),
        ("teams", f"https://chat.example.org{FLOW}&sig=s3cret&redirect=yes"),
        ("s3cret", "ann@example.org"),
    ],
)
def test_anything_but_a_plain_address_is_refused_without_being_quoted(channel, text):
    with pytest.raises(SwellcastError) as caught:
        parse_address(channel, text)
    assert "s3cret" not in str(caught.value)


def test_an_entry_is_one_domain_or_host():
    assert checked_entry(" *.Flows.example.org:443") == "*.flows.example.org"
    for entry in ("", "*", "*.org", "*.0.0.1", "@", "ann@example.org", f"https://chat.example.org{HOOK}"):
        with pytest.raises(SwellcastError, match="give a mail domain"):
            checked_entry(entry)


@pytest.mark.parametrize(
    ("url", "sender", "fault"),
    [
        ("mailto://a:s3cret@example.org", "a@example.org", "URL: must look like"),
        ("smtp://a:s3cret/x@example.org", "a@example.org", "URL: must look like"),
        ("smtp+plain://a:s3cret@example.org", "a@example.org", "unencrypted"),
        ("smtp://a:s3cret@example.org", None, "FROM: must be"),
    ],
)
def test_a_bad_mail_setting_is_named_but_not_quoted(url, sender, fault):
    with pytest.raises(SwellcastError, match=fault) as caught:
        MailSettings.load(smtp_url=url, smtp_from=sender)
    assert "s3cret" not in str(caught.value)
