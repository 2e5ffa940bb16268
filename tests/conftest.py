from hypothesis import HealthCheck, settings

# Seeded, and with no deadline: the first example of a test may compile a kernel.
settings.register_profile(
    "project",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("project")
