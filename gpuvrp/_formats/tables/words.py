"""The words by which a column shows what it is, in its heading or in its cells. All are in lower case, unaccented."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def plain(cell: str) -> str:
    """A cell as it is looked up here."""
    text = "".join(letter for letter in unicodedata.normalize("NFKD", cell[:60]) if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", "", text.casefold())


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# --- In cells

# States of an order.
CANCELLED = _set(
    """cancelled canceled cancel void voided deleted removed rejected withdrawn refunded onhold hold postponed suspended
    inactive skip excluded donotdeliver storniert abgesagt annule annulee cancelado cancelada anulado anulada annullato
    geannuleerd"""
)
DONE = _set(
    """done delivered completed complete finished fulfilled served collected visited erledigt geliefert zugestellt livre
    livree termine entregado entregada entregue completado consegnato bezorgd"""
)
OPEN = _set(
    """pending open new confirmed ready scheduled planned unplanned unassigned assigned active booked approved accepted
    released placed created received todo ok packed picked processing waiting awaiting due paid readytoship notdelivered
    undelivered notstarted onboard loaded intransit enroute outfordelivery inprogress
    offen neu bestatigt pendiente confirmado nuevo pendente enattente confirme"""
)
# States of a vehicle.
OUT_OF_SERVICE = _set(
    """inrepair repair repairs underrepair maintenance inmaintenance undermaintenance workshop inworkshop inshop
    broken brokendown breakdown outofservice outoforder unavailable notavailable inactive off offroad offtheroad offduty
    vor sold retired scrapped disabled sick leave onleave holiday vacation absent grounded werkstatt defekt reparatur
    averiado entaller taller mantenimiento manutencao enpanne panne indisponible inactivo"""
)
IN_SERVICE = _set(
    """available active ready ok inservice operational idle free working on onduty good enabled verfugbar einsatzbereit
    disponible disponivel activo ativo operativo"""
)
# Kinds of job.
PICKUPS = _set(
    """pickup pickups pick collection collect return returns backhaul abholung recogida recoleccion coleta recolha
    enlevement collecte ramasse ritiro ophalen"""
)
DELIVERIES = _set(
    """delivery deliveries deliver drop dropoff linehaul lieferung zustellung entrega livraison consegna levering"""
)
# These may stand beside a delivery, and take what it would.
VISITS = _set("customer client stop service visit install installation job order store shop")
RANKS = {
    word: rank
    for rank, words in (
        (0, "low lowest economy flexible no niedrig baja baixa basse"),
        (1, "normal medium standard regular routine yes mittel media estandar moyenne"),
        (10, "high express expedited priority premium important hoch alta haute"),
        (100, "urgent critical emergency rush highest veryhigh asap dringend urgente"),
    )
    for word in words.split()
}
WEEKDAYS = _set("mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday saturday sunday")

# --- In headings

OF_STATES = _set("status state estado statut etat stato zustand condition availability")
# Of a column of yes and no: whether yes keeps its row, or drops it.
KEEPING = _set(
    """active available include included enabled plan deliver confirmed operational working use usable ready duty
    inservice disponible disponivel activo ativo verfugbar aktiv actif einsatzbereit"""
)
DROPPING = CANCELLED | OUT_OF_SERVICE | _set("exclude ignore blocked")
OF_RANKS = _set("priority prio urgency rank ranking tier sla importance prioridad prioridade priorite prioritat")
# Something that a vehicle may have, and an order may need.
EQUIPMENT = _set(
    """refrigerated refrigeration reefer fridge cold chilled frozen freezer cooled cooling temperature lift liftgate
    taillift tailgate crane forklift hazmat hazardous adr dangerous electric ev wheelchair"""
)
SAME_EQUIPMENT = dict.fromkeys(_set("refrigeration reefer fridge cold chilled cooled cooling"), "refrigerated")
SAME_EQUIPMENT |= dict.fromkeys(("liftgate", "taillift", "tailgate"), "tail lift") | {
    "hazardous": "hazmat",
    "adr": "hazmat",
}
# These change nothing in a plan.
HARMLESS = _set(
    """fragile paid prepaid payment cod cash signature sign call notify notified sms email gift insured insurance
    invoiced printed label photo pod proof new residential business commercial contactless geocoded verified weekend
    gps tracker owned leased rented camera"""
)
BOOKKEEPING = _set(
    """created updated modified ordered timestamp placed received exported invoice booked booking purchase entry
    entered registered registration inspection mot expiry expires last birth"""
)
# Before another word, they say which end of a pair it is for.
AT_PICKUP = _set(
    """pickup pick up collection collect origin orig source src from start sender shipper loading pu restaurant merchant
    vendor supplier origen origem recogida coleta abholung"""
)
AT_DROP = _set("drop off dropoff to end target recipient receiver consignee unloading destino entrega do")
OF_ORDERS = _set(
    "order orders job shipment delivery parcel consignment ticket invoice pedido auftrag commande tracking"
)
OF_CUSTOMERS = _set("customer client recipient cliente kunde")
# They add nothing to the name of a skill.
NEEDING = _set("needs need requires require required requirement has have is with equipped can vehicle order")
