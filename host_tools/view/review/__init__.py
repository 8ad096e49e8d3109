"""The review's server: what the page is shown of a study, and the edits that it makes."""

from host_tools.view.review.archive import Archive
from host_tools.view.review.refresh import rebuild_reviewed
from host_tools.view.review.session import ReviewSession
from host_tools.view.review.site import archive_site, study_site

__all__ = ["Archive", "ReviewSession", "archive_site", "rebuild_reviewed", "study_site"]
