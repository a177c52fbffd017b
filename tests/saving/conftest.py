import pytest


@pytest.fixture
def saved(tmp_path):
    return tmp_path / "state.pit"


@pytest.fixture(autouse=True)
def no_sandbox_is_left(request):
    client = request.getfixturevalue("client") if "client" in request.fixturenames else None
    yield
    for sandbox in client.sandboxes() if client else ():
        client.delete_sandbox(sandbox.name)
