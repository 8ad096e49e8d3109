"""The single-lead filter of Hu and Nenov, for leads that have no others to lean on."""

from host_tools.enhance.filter import enhance_lead
from host_tools.enhance.settings import EnhanceSettings

__all__ = ["EnhanceSettings", "enhance_lead"]
