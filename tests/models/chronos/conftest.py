import pytest

from tests.published import cached, tiny_chronos


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """The folder of a Chronos-2 with random weights."""
    return tiny_chronos(tmp_path_factory.mktemp("chronos"))


@pytest.fixture
def bolt(monkeypatch):
    """The hub name of a real model, which is taken from the hub's cache."""
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    return cached("amazon/chronos-bolt-tiny")
