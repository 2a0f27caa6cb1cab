"""Devices and stores by name, each with where its figures come from."""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    keys: dict[str, Any]
    source: str


_TSCH = (
    "It listens for 2.2 ms (Contiki-NG's TSCH guard time) once in an assumed frame of 1.01 s. A packet is "
    "taken as 63 bytes, 2.21 ms on the air, with an acknowledgement of 0.35 ms; the sender is assumed to "
    "listen 1 ms longer, and the receiver half a guard time."
)

DEVICES = {
    "telosb": Preset(
        {
            "idle_power": "206 uW",
            "sample_energy": "11 uJ",
            "transmit_energy": "218 uJ",
            "receive_energy": "237 uJ",
        },
        "An 802.15.4 mote (TelosB, Tmote Sky) at 3 V: 19.5 mA sending, 21.8 mA receiving, 1.8 mA computing "
        f"and at most 21 uA on standby, from second-hand copies of the Tmote Sky data sheet. {_TSCH} "
        "A reading is assumed to take 2 ms of computing, and its sensor nothing.",
    ),
    "nrf52840": Preset(
        {
            "idle_power": "34.6 uW",
            "sample_energy": "11 uJ",
            "transmit_energy": "50.5 uJ",
            "receive_energy": "50.7 uJ",
        },
        "An nRF52840 on 802.15.4 at 3 V: 4.8 mA sending at 0 dBm, 4.6 mA receiving and 1.5 uA asleep, from "
        f"second-hand copies of Nordic's specification. {_TSCH} A reading is assumed to cost 11 uJ. The "
        "processor's current during a packet is left out.",
    ),
    "lora": Preset(
        {
            "idle_power": "22 uW",
            "sample_energy": "11 uJ",
            "transmit_energy": "10.9 mJ",
            "receive_energy": "4.36 mJ",
        },
        "A LoRa node at an assumed 3.3 V: 28 mA sending, 11.2 mA receiving and 1.5 uA asleep, the defaults "
        "of the ns-3 module signetlabdei/lorawan. A packet is taken as 63 bytes at SF7 and 125 kHz, which "
        "is 118 ms. Assumed: 5 uA for a sleeping processor, 11 uJ for a reading, no acknowledgements, no "
        "duty-cycle limit, and relays that know when to listen.",
    ),
}

STORES = {
    "supercapacitor": Preset(
        {"max_voltage": "2.7 V", "min_voltage": "1.35 V", "leakage_per_farad": "3 uA/F", "efficiency": 0.95},
        "A 2.7 V supercapacitor that leaks 30 uA at 10 F: the limit specified for the AVX SCCT20B106PRB, "
        "second-hand from Jasper Sikken's leakage test on hackaday.io, which measured far less. Assumed: "
        "use down to half the voltage, and 95% efficiency.",
    ),
    "li-ion": Preset(
        {"voltage": "3.6 V", "usable_depth": 0.8, "efficiency": 0.85, "self_discharge_per_month": 0.03},
        "A Li-ion cell: 3.6 V and 80 to 90% efficiency (Wikipedia), losing 2 to 3% a month (David "
        "Darling's encyclopedia), all second-hand. Assumed: 80% of the charge is usable.",
    ),
    "nimh": Preset(
        {"voltage": "1.2 V", "usable_depth": 0.8, "efficiency": 0.66, "self_discharge_per_month": 0.3},
        "One ordinary NiMH cell: 1.2 V and 66% efficiency (Wikipedia), losing 30% a month (David Darling's "
        "encyclopedia), all second-hand. Assumed: 80% of the charge is usable.",
    ),
    "cell": Preset(
        {"usable_depth": 1, "efficiency": 1, "self_discharge_per_month": 0},
        "A cell without losses, except those that the scenario gives.",
    ),
}
