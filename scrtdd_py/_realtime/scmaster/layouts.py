"""The fields of SeisComP's classes, in the order of its binary archive.

A field is ``name:type``, or ``name`` alone for text. ``@`` before it makes it an XML attribute, and the name
``.`` the element's own text. ``?`` after the type marks an optional value, and ``+N`` a field that came with
schema 0.N. A notifier's object comes without its children, so those are not listed.
"""

import re
from typing import NamedTuple

_ERRORS = "uncertainty:{0}? lowerUncertainty:{0}? upperUncertainty:{0}? confidenceLevel:real?"
_CREATION = "creationInfo:CreationInfo?"
_EVALUATION = "evaluationMode:text? evaluationStatus:text?"
_CLASSES = {
    "RealQuantity": f"value:real {_ERRORS.format('real')} pdf:RealPDF1D?+10",
    "TimeQuantity": f"value:time {_ERRORS.format('real')} pdf:TimePDF1D?+10",
    "IntegerQuantity": f"value:int {_ERRORS.format('int')}",
    "RealPDF1D": "variable:RealArray probability:RealArray",
    "TimePDF1D": "variable:TimeArray probability:RealArray",
    "RealArray": ".:reals",
    "TimeArray": ".:times",
    "TimeWindow": "reference:time begin:real end:real",
    "Phase": ".",
    "WaveformStreamID": "@networkCode @stationCode @locationCode @channelCode resourceURI",
    "CreationInfo": "agencyID agencyURI author authorURI creationTime:time? modificationTime:time? version",
    "Comment": f"text id start:time?+10 end:time?+10 {_CREATION}",
    "Pick": f"""@publicID time:TimeQuantity waveformID:WaveformStreamID filterID methodID
        horizontalSlowness:RealQuantity? backazimuth:RealQuantity? slownessMethodID onset:text?
        phaseHint:Phase? polarity:text? {_EVALUATION} {_CREATION}""",
    "Amplitude": f"""@publicID type amplitude:RealQuantity? timeWindow:TimeWindow? period:RealQuantity?
        snr:real? unit:text+7 pickID waveformID:WaveformStreamID? filterID methodID scalingTime:TimeQuantity?
        magnitudeHint evaluationMode:text? {_CREATION}""",
    "Origin": f"""@publicID time:TimeQuantity latitude:RealQuantity longitude:RealQuantity depth:RealQuantity?
        depthType:text? timeFixed:bool? epicenterFixed:bool? referenceSystemID methodID earthModelID
        quality:OriginQuality? uncertainty:OriginUncertainty? type:text? {_EVALUATION} {_CREATION}""",
    "OriginQuality": """associatedPhaseCount:int? usedPhaseCount:int? associatedStationCount:int?
        usedStationCount:int? depthPhaseCount:int? standardError:real? azimuthalGap:real?
        secondaryAzimuthalGap:real? groundTruthLevel maximumDistance:real? minimumDistance:real?
        medianDistance:real?""",
    "OriginUncertainty": """horizontalUncertainty:real? minHorizontalUncertainty:real?
        maxHorizontalUncertainty:real? azimuthMaxHorizontalUncertainty:real?
        confidenceEllipsoid:ConfidenceEllipsoid? preferredDescription:text? confidenceLevel:real?+12""",
    "ConfidenceEllipsoid": """semiMajorAxisLength:real semiMinorAxisLength:real
        semiIntermediateAxisLength:real majorAxisPlunge:real majorAxisAzimuth:real majorAxisRotation:real""",
    "CompositeTime": """year:IntegerQuantity? month:IntegerQuantity? day:IntegerQuantity?
        hour:IntegerQuantity? minute:IntegerQuantity? second:RealQuantity?""",
    "Arrival": f"""pickID phase:Phase timeCorrection:real? azimuth:real? distance:real? takeOffAngle:real?+6
        timeResidual:real? horizontalSlownessResidual:real? backazimuthResidual:real? timeUsed:bool?
        horizontalSlownessUsed:bool? backazimuthUsed:bool? weight:real? earthModelID @preliminary:bool?
        {_CREATION}""",
    "Magnitude": f"""@publicID magnitude:RealQuantity type originID methodID stationCount:int?
        azimuthalGap:real? evaluationStatus:text? {_CREATION}""",
    "StationMagnitude": f"""@publicID originID magnitude:RealQuantity type amplitudeID methodID
        waveformID:WaveformStreamID? passedQC:bool?+11 {_CREATION}""",
    "StationMagnitudeContribution": "stationMagnitudeID residual:real? weight:real?",
    "Event": f"""@publicID preferredOriginID preferredMagnitudeID preferredFocalMechanismID type:text?
        typeCertainty:text? {_CREATION}""",
    "EventDescription": "text type",
    "OriginReference": ".",
    "FocalMechanismReference": ".",
    "JournalEntry": "@created:time? objectID @sender @action @parameters",
    "rtdd_reload_profile_request_message": "@profile",
    "rtdd_reload_profile_response_message": "@error",
}


class Field(NamedTuple):
    name: str
    kind: str
    is_attribute: bool
    is_optional: bool
    since: tuple[int, int]


def _fields(layout: str) -> tuple[Field, ...]:
    return tuple(
        Field(name, kind or "text", bool(attribute), bool(optional), (0, int(since or 0)))
        for attribute, name, kind, optional, since in re.findall(r"(@?)([\w.]+):?(\w*)(\??)\+?(\d*)", layout)
    )


LAYOUTS = {name: _fields(layout) for name, layout in _CLASSES.items()}
