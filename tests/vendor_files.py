"""The smallest CZI, ND2 and LIF files that their libraries open."""

import struct

import imagecodecs
import numpy as np


def _segment(name, content):
    return struct.pack("<16sqq", name, len(content), len(content)) + content


def write_czi(path, blocks, xml="", compression=0):
    """`blocks` are pairs of pixels and starts by letter; "zoom" makes a block cover more."""
    body, entries = b"", []
    for pixels, starts in blocks:
        zoom, colour = starts.get("zoom", 1), pixels.ndim == 3
        data = (pixels[..., ::-1] if colour else pixels).tobytes()
        if compression == 6:
            split = np.frombuffer(data, "u1").reshape(-1, 2).T.tobytes()
            data = b"\3\1\1" + imagecodecs.zstd_encode(split)
        kind = 3 if colour else pixels.itemsize - 1
        entry = struct.pack("<2siqii6xi", b"DV", kind, 544 + len(body), 0, compression, 7)
        for letter in "XYCZTSM":
            stored = {"Y": pixels.shape[0], "X": pixels.shape[1]}.get(letter, 1)
            size = stored * zoom if letter in "YX" else 1
            entry += struct.pack("<4siifi", letter.encode(), starts.get(letter, 0), size, 0, stored)
        entries.append(entry)
        note = b"<AcquisitionTime>2020-01-01T00:00:%02d.0000000Z</" % (5 * starts.get("T", 0))
        head = struct.pack("<iiq", len(note), 0, len(data)) + entry
        body += _segment(b"ZISRAWSUBBLOCK", head.ljust(256, b"\0") + note + data)
    text = f"<ImageDocument><Metadata>{xml}</Metadata></ImageDocument>".encode()
    metadata = _segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(text)) + text)
    listing = _segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    end = 544 + len(body)
    header = struct.pack("<i48xqq", 1, end + len(metadata), end).ljust(512, b"\0")
    path.write_bytes(_segment(b"ZISRAWFILE", header) + body + metadata + listing)


def write_lif(path, images):
    """Each image is a name, its bytes, its channels and dimensions as attributes, and more XML."""

    def elements(tag, rows):
        return "".join(f"<{tag} {row}/>" for row in rows)

    xml, blocks = "", b""
    for name, data, channels, dimensions, more in images:
        stated = [
            f'DimID="{number}" NumberOfElements="{n}" BytesInc="{stride}" Origin="0" '
            f'Length="{step * (n - 1)}" Unit="{"s" if number == 4 else "m"}"'
            for number, n, stride, step in dimensions
        ]
        xml += (
            f'<Element Name="{name}"><Data><Image><ImageDescription>'
            f"<Channels>{elements('ChannelDescription', channels)}</Channels>"
            f"<Dimensions>{elements('DimensionDescription', stated)}</Dimensions>"
            f'</ImageDescription>{more}</Image></Data><Memory MemoryBlockID="{name}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 112, 0, 42, len(data), 42, len(name))
        blocks += name.encode("utf-16-le") + data
    xml = f'<Header Version="2"><Element Name="all"><Children>{xml}</Children></Element></Header>'
    path.write_bytes(struct.pack("<IIBI", 112, 0, 42, len(xml)) + xml.encode("utf-16-le") + blocks)


def _variant(name, value):
    """One value in Nikon's binary form of a dictionary."""
    kind = {bool: 1, int: 2, float: 6, str: 8, dict: 11}[type(value)]
    head = bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict):
        items = b"".join(_variant(*item) for item in value.items())
        sizes = struct.pack("<IQ", len(value), len(head) + 12 + len(items))
        return head + sizes + items + bytes(8 * len(value))
    if isinstance(value, str):
        return head + f"{value}\0".encode("utf-16-le")
    return head + struct.pack({1: "<?", 2: "<i", 6: "<d"}[kind], value)


def write_nd2(path, stack, taken=None):
    """From 16-bit values by T, position, Z, Y, X and channel; perhaps only `taken` frames."""
    times, positions, depth, height, width, count = stack.shape
    frames = stack.reshape(-1, height, width, count)[:taken]
    points = {f"p{k}": {"dPosX": 100.0 * k, "dPosName": f"well {k}"} for k in range(positions)}
    loops = {}
    for kind, parameters in [
        (4, {"uiCount": depth, "dZStep": 2.0}),
        (2, {"Points": points}),
        (1, {"uiCount": times, "dStart": 0.0, "dPeriod": 0.0, "dDuration": 0.0}),
    ]:
        inner = {"ppNextLevelEx": {"i0": loops}} if loops else {}
        loops = {"eType": kind, "uLoopPars": parameters, **inner}
    spectrum = {"pPoint": {"p": {"dWavelength": 520.0}}}
    probe = {"m_EmissionSpectrum": spectrum, "m_ExcitationSpectrum": spectrum}
    plane = {"uiColor": 0xFF << 16, "uiModalityMask": 513, "pFluorescentProbe": probe}
    planes = {f"a{k}": {"sDescription": f"dye {k}", **plane} for k in range(count)}
    picture = {"bCalibrated": True, "dCalibration": 0.5, "dObjectiveNA": 1.2}
    picture |= {"dObjectiveMag": 60.0, "dPinholeRadius": 1.22 * 0.52 / 1.2 * 60}  # 2 Airy units
    picture["sPicturePlanes"] = {"uiCount": count, "sPlaneNew": planes}
    attributes = {"uiWidth": width, "uiWidthBytes": 2 * width * count, "uiHeight": height}
    attributes |= {"uiComp": count, "uiBpcInMemory": 16, "uiBpcSignificant": 16}
    attributes["uiSequenceCount"] = len(frames)
    chunks = {
        "ImageAttributesLV!": _variant("SLxImageAttributes", attributes),
        "ImageMetadataLV!": _variant("SLxExperiment", loops),
        "ImageMetadataSeqLV|0!": _variant("SLxPictureMetadata", picture),
        "CustomData|AcqTimesCache!": (250.0 * np.arange(len(frames))).tobytes(),
        **{f"ImageDataSeq|{k}!": bytes(8) + frame.tobytes() for k, frame in enumerate(frames)},
    }

    def chunk(name, data, room=4072):
        return struct.pack(f"<IIQ{room}s", 0x0ABECEDA, room, len(data), name.encode()) + data

    content, index = chunk("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, data in chunks.items():
        index += name.encode() + struct.pack("<QQ", len(content), len(data))
        content += chunk(name, data)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk("ND2 FILEMAP SIGNATURE NAME 0001!", index))
