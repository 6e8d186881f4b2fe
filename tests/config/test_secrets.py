import pytest

from tsloom.config.secrets import redacted


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("https://me:pw@host/a", "https://host/a"),
        ("postgresql://u:p@ssw0rd1@db/m", "postgresql://db/m"),
        ("postgresql://u:ab/cd12345@db/m", "postgresql://db/m"),
        ("postgresql://db/m?user=a&password=hunter2&x=1", "postgresql://db/m?user=a&password=&x=1"),
        ("s3://bucket/me@work/a.csv", "s3://bucket/me@work/a.csv"),
        ('{"a":"http://host:80","b":"me@work"}', '{"a":"http://host:80","b":"me@work"}'),
        ("key long-enough-value", "key ${MY_TOKEN}"),
    ],
)
def test_redacted(monkeypatch, text, shown):
    monkeypatch.setenv("MY_TOKEN", "long-enough-value")
    assert redacted(text) == shown
