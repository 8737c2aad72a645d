"""What a heading means: the usual words for each field, with a unit, a number, and words that add nothing."""

import difflib
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from gpuvrp._formats.tables.units import DISTANCES, LOADS, SPEEDS, TIMES

# Field -> its spellings, best first, without spaces. One that ends in ? counts only if its cells fit the field.
Vocabulary = Mapping[str, str]
_PLACE = {
    "latitude": "latitude lat latitud breitengrad",
    "longitude": "longitude lon lng long longitud langengrad",
    "x": "x xcoord xcoordinate coordx easting",
    "y": "y ycoord ycoordinate coordy northing",
    "coordinates": "coordinates? coords? latlon? latlng? latlong? latitudelongitude? gps? position? coordenadas?",
}
# The fields that a pickup on the row of its drop has too.
AT_BOTH_ENDS = (*_PLACE, "name", "window", "earliest", "latest", "service", "setup")
# These are known by their cells, or by the words around their name.
_STATES = dict.fromkeys(("status", "active", "cancelled"), "")
STOPS: Vocabulary = {
    "name": "name stop place customer location client company site store shop nombre cliente kunde nom label recipient",
    "id": "id ref reference code no number nr num order key codigo sku",
    **_PLACE,
    "demand": "demand delivery? load? quantity qty amount? demanda cantidad menge size? weight peso gewicht "
    "poids mass volume vol volumen cube quantidade quantite",
    "pickup": "pickup pickups? collection? collect? returns? recogida backhaul?",
    "window": "window timewindow windows timewindows tw slot? timeslot? openinghours hours? horario ventana "
    "zeitfenster opening? availability? available?",
    "earliest": "earliest windowstart windowopen twstart readytime ready opens open windowfrom timewindowstart "
    "timewindowfrom timewindowopen twfrom twopen twearly earliesttime earliestarrival earlieststart "
    "opentime openingtime opensat openfrom notbefore from? start? begin? starttime? timefrom? "
    "fromtime? availablefrom? after? desde? von? slotstart early? horainicio inicio? apertura?",
    "latest": "latest windowend windowclose twend duedate due closes close windowto timewindowend "
    "timewindowto timewindowclose twto twclose twlate latesttime latestarrival lateststart "
    "closetime closingtime closesat openuntil duetime deadline? notafter to? end? until? endtime? "
    "timeto? totime? availableto? availableuntil? before? by? hasta? bis? slotend late? closing? "
    "horafin fin? cierre?",
    "service": "service servicetime serviceduration stoptime dwell dwelltime unloading unloadingtime "
    "unloadtime unload? handlingtime timeonsite onsite? duration? visitduration servicio "
    "tiempodeservicio servicezeit",
    "setup": "setup? setuptime parkingtime",
    "release": "release? releasetime goodsready",
    "date": "date? day? fecha? datum?",
    "prize": "prize",
    "priority": "priority prio prioridad prioritat",
    "skills": "skills skill requiredskills skillsrequired requiredskill requires? requirements? needs? equipment?",
    "group": "alternatives alternativegroup",
    "vehicle": "lockedto lockedvehicle fixedvehicle",
    "late_cost": "latecost latecostper latenesscost latepenalty latepenaltyper latenesspenalty costperlate costlate "
    "costoflateness tardinesscost delaycost costperminutelate latenesscostper",
    "max_late": "maxlate maxlateness maxdelay maxtardiness latetolerance allowedlateness",
    "together": "together samevehicle sameroute sametruck samevan togethergroup keeptogether",
    "sequence": "sequence sequences sequenceid sequencename sequencegroup chain",
    "step": "step? sequencestep? sequenceno? sequencenumber? sequenceposition? positioninsequence? sequenceorder?",
    "depot": "depot isdepot",
    "type": "type? kind? role? category? tipo? typ?",
    "pair": "pair pairid pairno",
    **_STATES,
    **dict.fromkeys(("done", "kind", *(f"pickup_{field}" for field in AT_BOTH_ENDS)), ""),
}
FLEET: Vocabulary = {
    "name": "name vehicle type model truck van vehiculo fahrzeug nombre tipo description",
    "id": "id plate numberplate licenseplate licenceplate registration reg regno matricula kennzeichen driver ref code",
    "count": "count numberavailable available? quantity qty numberof number? no? vehicles? howmany amount? "
    "cantidad anzahl fleetsize units? unitsavailable",
    "capacity": "capacity cap payload maxload load maxweight weight maxvolume volume weightcapacity "
    "volumecapacity loadcapacity capacityweight capacityvolume maxcapacity maxpayload weightlimit "
    "capacidad capacidade capacite capacita capaciteit kapazitat nutzlast carga portata chargeutile laadvermogen",
    "fixed_cost": "fixedcost fixed costperday dailycost dayrate costperuse costefijo",
    "distance_cost": "distancecost costper costperdistance variablecost rateper",
    "hour_cost": "costperhour hourlycost hourlyrate hourcost rateperhour",
    "max_distance": "maxdistance range distancelimit maxrange autonomia autonomie reichweite",
    "max_duration": "maxduration maxhours maxtime maxworkingtime maxshift maxroutetime shiftlength maxworking "
    "maxrouteduration maxworkinghours maxshiftlength",
    "max_driving": "maxdriving maxdrivingtime maxtraveltime maxdrivetime",
    "max_stops": "maxstops maxtasks maxorders maxdeliveries maxjobs maxdrops",
    "shift": "shift workinghours workhours shifthours hours? window timewindow availability? turno schicht",
    "shift_start": "shiftstart starttime shiftfrom shiftbegin shiftstarttime earliest availablefrom from? "
    "workstart departure? earlieststart windowstart twstart",
    "shift_end": "shiftend endtime shiftto shiftendtime latest availableto availableuntil to? until? workend "
    "finish? finishtime latestend latestreturn windowend twend",
    "break": "break breakduration breaklength breaktime lunch lunchbreak lunchduration pause",
    "break_window": "breakwindow lunchwindow breakbetween",
    "break_from": "breakfrom breakearliest breakwindowstart breakstart lunchfrom lunchstart",
    "break_to": "breakto breaklatest breakwindowend breakend breakuntil lunchto lunchend",
    "break_after": "breakafter breakafterdriving breakevery",
    "break_if_working": "breakifworking breakonlyifworking lunchifworking lunchonlyifworking",
    "profile": "profile routingprofile roadprofile",
    "at": "currentlocation currentstop currentposition currentplace nowat laststop lastseenat locationnow at position",
    "since": "since positiontime asof lastseen atsince locationtime currenttime",
    **{
        f"at_{axis}": " ".join(
            f"{lead}{word} {word}{lead}"
            for word in _PLACE[axis].split()
            for lead in ("current", "now", "at", "position")
        )
        for axis in [*_PLACE][:4]
    },
    "skills": "skills skill equipment? features? capabilities",
    "speed": "speed averagespeed avgspeed",
    "reloads": "reloads maxreloads",
    "trips": "trips maxtrips",
    "reload_time": "reloadtime reload",
    "start": "start depot startdepot startlocation base home homedepot",
    "end": "end enddepot endlocation",
    "open": "open openroute",
    "returns": "returns? returntodepot return?",
    **_STATES,
    **{
        f"start_{axis}": " ".join(
            f"{lead}{word}" for word in _PLACE[axis].split() for lead in ("start", "depot", "home", "")
        )
        for axis in [*_PLACE][:4]
    },
    **{f"end_{axis}": " ".join(f"end{word}" for word in _PLACE[axis].split()) for axis in [*_PLACE][:4]},
}
TRAFFIC: Vocabulary = {
    "from": "from time start starttime fromtime hour timeofday begins desde von",
    "to": "to until end endtime hasta bis",
    "speed": "speed share factor speedfactor speedshare shareoffreespeed freespeed percent multiplier traffic",
    "slowness": "delayfactor timefactor traveltimefactor durationfactor slowdown traveltimemultiplier",
    "profile": "profile routingprofile vehicle",
}
LEGS: Vocabulary = {
    "from": "from origin source start fromid originid sourceid fromname src desde origen von",
    "to": "to destination target end toid destinationid targetid toname dest dst hasta destino nach",
    "distance": "distance dist length distancia",
    "duration": "duration time traveltime drivetime drivingtime tiempo",
}
# The kind of load that a word names, where no unit does.
KINDS = {"weight": "weight peso gewicht poids mass payload nutzlast", "volume": "volume vol volumen cube"}
_FILLERS = {
    *(
        "customer",
        "cust",
        "client",
        "stop",
        "order",
        "delivery",
        "deliver",
        "location",
        "loc",
        "site",
        "place",
        "job",
        "drop",
    ),
    *(
        "shipment",
        "store",
        "gps",
        "geo",
        "dest",
        "destination",
        "total",
        "gross",
        "vehicle",
        "vehicles",
        "truck",
        "van",
        "in",
        "of",
    ),
    *(
        "the",
        "est",
        "estimated",
        "required",
        "deg",
        "degrees",
        "wgs84",
        "hhmm",
        "hh",
        "mm",
        "time",
        "node",
        "point",
        "level",
    ),
}
_UNITS = {*LOADS, *TIMES, *DISTANCES, *SPEEDS} - {"to"}
_CORE = (
    "name stop place customer location latitude longitude demand delivery pickup window time_window earliest latest "
)
_CORE += "window_start window_end ready_time due_date service service_time prize depot capacity count fixed_cost "
_CORE += "distance_cost max_distance max_duration"


class Meaning(NamedTuple):
    field: str
    # Lower is a better spelling. The unit is a word, or empty. Windows, for one, may be numbered.
    rank: int
    unit: str
    number: int
    is_sure: bool
    words: tuple[str, ...]


def words_of(heading: str) -> tuple[list[str], list[str]]:
    """Those outside brackets, and those inside."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]))
    text = "".join(letter for letter in text if not unicodedata.combining(letter)).casefold().replace("#", " no ")
    text = re.sub(r"km\s*/\s*h", "kmh", re.sub(r"\b(cubic|cu)\.?\s+|(?<=m)\^(?=3)", r"\1", text)).replace("/", " per ")
    text = re.sub(
        r"\bmaximum\b", "max", re.sub(r"(?<=[a-z]{2})(?<!dm)(?<!cm)(?<!ft)(?<!wgs)(?=\d)", " ", text.replace("_", " "))
    )
    inside = " ".join(re.findall(r"[(\[](.*?)[)\]]", text))
    return re.findall(r"\w+", re.sub(r"[(\[].*?[)\]]", " ", text)), re.findall(r"\w+", inside)


class Dictionary:
    def __init__(self, vocabulary: Vocabulary, load: str = "") -> None:
        """A heading that is no more than a unit of load means the field `load`."""
        self.fields, self._load, self._known = tuple(vocabulary), load, dict[str, tuple[str, int, bool]]()
        for field, spellings in vocabulary.items():
            for rank, spelling in enumerate(spellings.split()):
                self._known.setdefault(spelling.rstrip("?"), (field, rank, not spelling.endswith("?")))

    def meaning(self, heading: str) -> Meaning | None:
        words, bracketed = words_of(heading)
        numbers = [word for word in words if word.isdecimal() and len(word) < 3]
        words, number = [word for word in words if word not in numbers], int(numbers[0]) if numbers else 0
        units = [word for word in (*bracketed, *reversed(words)) if word in _UNITS]
        bare = [word for word in words if word not in _UNITS]
        plain = [word for word in bare if word not in _FILLERS]
        for penalty, kept in enumerate(
            (words, bare, [word for word in bare if word not in _FILLERS - {"time"}], plain)
        ):
            known, is_counted = self._known.get("".join(kept)), bool({*words} & {*LOADS} - {"units", "to"})
            if known and not (is_counted and known[0] in ("id", "count")):  # As in `no. of pallets`.
                return Meaning(
                    known[0], known[1] + 100 * (penalty > 1), units[0] if units else "", number, known[2], tuple(words)
                )
        return self._by_parts(words, plain, units[0] if units else "", number)

    def _by_parts(self, words: list[str], plain: list[str], unit: str, number: int) -> Meaning | None:
        """Such as `pallets`, `pickup weight` or `max kg`."""
        parts = {
            self._known.get(word, ("",))[0] for word in plain if word not in ("no", "number", "num", "max", "spaces")
        }
        field = "pickup" if "pickup" in parts else self._load
        if self._load and parts <= {self._load, "pickup"} and (parts or unit in LOADS):
            return Meaning(field, 200, unit, number, bool(parts), tuple(words))
        if unit in TIMES and not plain and "stop" in words and "service" in self.fields:
            return Meaning("service", 200, unit, number, True, tuple(words))
        if plain == ["max"] and "max_distance" in self.fields and unit:
            return Meaning(
                "max_distance" if unit in DISTANCES else "max_duration", 200, unit, number, True, tuple(words)
            )
        return None

    def misspelt(self, name: str, taken: set[str]) -> str | None:
        """The usual heading that an unknown one is a slip for, if its field is not taken."""
        options = [
            each
            for each in (*_CORE.split(), "weight", "volume", "priority", "skills")
            if abs(len(each) - len(name)) < 3
        ]
        options = [each for each in options if self._known.get(each.replace("_", ""), ("",))[0] not in {"", *taken}]
        scrambled = [each for each in options if sorted(each) == sorted(name)]
        close = difflib.get_close_matches(name, [each for each in options if each in _CORE], cutoff=0.8)
        return next((each for each in (*scrambled, *close) if not name.startswith(f"{each}_")), None)


STOP_WORDS, FLEET_WORDS, LEG_WORDS = Dictionary(STOPS, "demand"), Dictionary(FLEET, "capacity"), Dictionary(LEGS)
TRAFFIC_WORDS = Dictionary(TRAFFIC)
