def pytest_collectstart(collector):
    # Pictures and explorers are HTML, which is not stored. Every output also has a text form, which is compared.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "error::malaria.errors.BugWarning")
