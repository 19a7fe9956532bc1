"""Small recordings, written without the product's help."""

import struct

import edfio
import numpy as np

RATE_HZ = 100
NAMES = ["Cz", "VEOG"]
SIGNAL_UV = np.random.default_rng(1).normal(0, 20, (400, 2)).round(2)
MARKS = [(0, 1), (150, 2), (399, 3)]


def marks(recording):
    return [(marker.sample, marker.code) for marker in recording.markers]


def trigger_line():
    line = np.zeros(len(SIGNAL_UV))
    for sample, code in MARKS:
        line[sample] = code
    return line


def write_brainvision(folder, stem="run", unit="µV", scale=1.0, common="", marks=MARKS):
    folder.mkdir(parents=True, exist_ok=True)
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"{common}DataFile={stem}.eeg\nMarkerFile={stem}.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        f"[Channel Infos]\nCh1=Cz,,1,{unit}\nCh2=VEOG,,1,{unit}\n"
    )
    lines = [f"Mk{n}=Stimulus,S{code:3},{at + 1},1,0\n" for n, (at, code) in enumerate(marks, 1)]
    (folder / f"{stem}.vhdr").write_bytes(header.encode())
    (folder / f"{stem}.vmrk").write_bytes("".join(["[Marker Infos]\n", *lines]).encode())
    (SIGNAL_UV * scale).astype("<f4").tofile(folder / f"{stem}.eeg")
    return folder / f"{stem}.vhdr"


def write_edf(path, unit="uV"):
    signals = [
        edfio.EdfSignal(values, RATE_HZ, label=name, physical_dimension=unit)
        for name, values in zip(NAMES, SIGNAL_UV.T, strict=True)
    ]
    notes = [edfio.EdfAnnotation(sample / RATE_HZ, None, str(code)) for sample, code in MARKS]
    edfio.Edf(signals, annotations=notes).write(path)
    return path


def csv_text(heading="Cz,VEOG,Trigger", columns=None):
    rows = np.column_stack([SIGNAL_UV, trigger_line()] if columns is None else columns)
    return "\n".join([heading, *(",".join(f"{cell:.10g}" for cell in row) for row in rows), ""])


def write_xdf(path, streams):
    """Streams are (name, type, rate, timestamps, rows), with text rows if the rate is 0."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def sample(stamp, row):
        if isinstance(row, str):
            return struct.pack("<BdBB", 8, stamp, 1, len(row)) + row.encode()
        return struct.pack("<Bd", 8, stamp) + np.asarray(row, "<f4").tobytes()

    channels = "".join(
        f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in NAMES
    )
    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate_hz, stamps, rows) in enumerate(streams, 1):
        identity = struct.pack("<I", number)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate_hz}</nominal_srate>"
            f"<channel_count>{2 if rate_hz else 1}</channel_count>"
            f"<channel_format>{'float32' if rate_hz else 'string'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        data += chunk(2, identity + header.encode())
        for start in range(0, len(stamps), 100):
            part = list(map(sample, stamps[start : start + 100], rows[start : start + 100]))
            data += chunk(3, identity + struct.pack("<BI", 4, len(part)) + b"".join(part))
    path.write_bytes(data)
    return path
