pytest_plugins = ["tests.support.mosquitto", "tests.support.postgres"]
