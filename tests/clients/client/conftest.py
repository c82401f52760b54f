from tests.clients.fixtures import clean_environment, client, gate  # noqa: F401
