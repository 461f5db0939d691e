"""Groups the incidents of many series into events, and says what their series share.

traits      what a series' name says that others can have in common with it
sightings   how a series announces itself
fleet       the series that exist, by trait, and how often each has an incident by chance
causes      the cheapest account of the series that went wrong at one time
placing     the choice between joining a group and founding one
pools       the incidents of a pool, which stay together
changes     deploys and notes, and which of them concern a group
severity    which groups are critical
dismissals  false alarms, and their like
stored      what is stored of open groups
grouper     the life of groups, on a live input and on a bounded one
rows        a group as output rows, with its sentence
"""
