"""Random faults, one on top of another, in virtual time."""

import random

QUIRKS = {
    "always_prompts": ("yes", "no"),
    "sleeps": ("yes", "no"),
    "refuses_redefinition": ("yes", "no"),
    "date_follows_p31": ("yes", "no"),
    "clock_as_record": ("yes", "no"),
    "errors": ("named", "bare", "record"),
    "live_during_unload": ("dropped", "delayed", "sent"),
    "unload_end": ("sealed", "unsealed", "words"),
    "unload_delay_s": ("0.005", "0.02", "0.1"),
}
LINE_FAULTS = ("replug", "silence", "noise", "flood", "corrupt", "kill", "storm", "reset", "reset job")
CLOCK_FAULTS = ("reset clock", "reset job clock", "step")
TEN_YEARS_S = 3650 * 86400


def quirks_of(seed):
    chance = random.Random(seed)
    return [f"{name}={chance.choice(values)}" for name, values in QUIRKS.items()]


def wreak(field, seed, count, kinds):
    chance = random.Random(seed)
    for _ in range(count):
        kind, seconds = chance.choice(kinds), chance.choice([0.3, 1, 3, 8, 40]) * chance.uniform(0.5, 1.5)
        if kind == "kill":
            field.kill(chance.uniform(0, 1))
            field.run(seconds).start()
        elif kind == "storm":
            field.acquisition.observe(3.0, field.true_us())
        elif kind == "flood":
            field.inject("flood 50000")
        elif kind == "wild":
            field.inject(f"step {TEN_YEARS_S}").run(chance.uniform(0.2, 4))
            field.inject(f"step -{TEN_YEARS_S}")
        elif kind == "step":
            field.inject(f"step {seconds * chance.choice([-1, 1])}")
        else:
            field.inject(f"{kind} {seconds}" if kind in ("replug", "silence", "noise") else kind)
        field.run(chance.expovariate(1 / 8))
    field.run(60).settle()
