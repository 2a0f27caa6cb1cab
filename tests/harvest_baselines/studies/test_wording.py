from harvest_baselines.studies.wording import amount, delivery_percentage, loss_percentage


def test_rounding_hides_no_loss_and_changes_no_small_size():
    assert [delivery_percentage(share) for share in (1, 0.99997, 0.9991)] == ["100.00%", ">99.99%", "99.91%"]
    assert [loss_percentage(share) for share in (0, 0.00003)] == ["0.00%", "<0.01%"]
    assert [amount(size) for size in (1.25, 4, 127.84, 2000)] == ["1.25", "4", "127.8", "2,000"]
