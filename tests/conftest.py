import signal

from hypothesis import settings

# A shell starts a background job with SIGINT ignored. The tests of Ctrl-C, and their subprocesses, need it back.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
