"""Moved."""

from sysid.views.summaries import channel_summary as channel_summary
from sysid.views.summaries import gain_summaries as gain_summaries
from sysid.views.summaries import validation_summary

matrix_validation_summary = validation_summary
