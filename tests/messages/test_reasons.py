from streamproc.messages.reasons import condensed, named_channels


def test_what_many_channels_share_is_said_once_and_the_rest_stays():
    dead = [f"channel {channel}: dead" for channel in (9, 0, 1, 5, 6, 7, 8, 12)]
    rest = ["channel 2: noisy", "channel 3: noisy", "dead", "wanted: channel 4: dead"]
    assert condensed(dead[:2] + rest + dead[2:]) == ["channels 0, 1, 5 to 9, 12: dead", *rest]
    assert named_channels(rest) == {2, 3}
