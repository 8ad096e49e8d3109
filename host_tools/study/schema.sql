-- Times are seconds from the start of the recording. NULL means "not measured".

CREATE TABLE about (key TEXT PRIMARY KEY, value TEXT NOT NULL /* JSON */);

-- Run 0 holds what came with the input: the device's own record, annotations and the diary.
-- Run 1 is the machine's reading, which never changes. Run 2 is measured again at the reviewer's points or reference.
CREATE TABLE runs (run INTEGER PRIMARY KEY, software TEXT NOT NULL, measuring TEXT NOT NULL /* JSON */);

CREATE TABLE beats (
    run INTEGER, time_s REAL, label TEXT, qrs_onset_s REAL, j_s REAL, class TEXT, family INTEGER,
    features BLOB /* little-endian 16-bit integers, named by beat_features in about */
);
CREATE TABLE readings (run INTEGER, reading INTEGER, time_s REAL, heart_rate_bpm REAL);
CREATE TABLE levels (
    run INTEGER, reading INTEGER, lead TEXT,
    st_uv INTEGER, deviation_uv INTEGER, slope_uv_per_s INTEGER, t_uv INTEGER, quality REAL, source TEXT
);
CREATE TABLE averages (
    run INTEGER, reading INTEGER,
    fiducial INTEGER, isoelectric INTEGER, qrs_onset INTEGER, j INTEGER, st INTEGER, /* rows, at 500 a second */
    samples BLOB, /* rows of little-endian 16-bit microvolts, one for each of measured_leads in about */
    PRIMARY KEY (run, reading)
);
CREATE TABLE episodes (
    run INTEGER, kind TEXT, lead TEXT, start_s REAL, peak_s REAL, end_s REAL, peak_uv INTEGER,
    flagged_s REAL, equivocal INTEGER, reference_uv INTEGER, point_ms INTEGER
);
CREATE TABLE changes (
    run INTEGER, kind TEXT, lead TEXT, start_s REAL, peak_s REAL, end_s REAL, peak_uv INTEGER,
    limit_uv INTEGER, held_by TEXT, reference_uv INTEGER, point_ms INTEGER
);
CREATE TABLE rhythms (run INTEGER, kind TEXT, start_s REAL, end_s REAL, beats INTEGER, mean_bpm REAL, flagged_s REAL);
CREATE TABLE notices (run INTEGER, time_s REAL, kind TEXT, lead TEXT, value REAL, detail TEXT, entry TEXT);
CREATE TABLE statuses (run INTEGER, time_s REAL, state TEXT, reason TEXT);

-- Times in these two are ISO 8601. An edit that is undone stays on record.
CREATE TABLE edits (number INTEGER PRIMARY KEY, made TEXT NOT NULL, step TEXT NOT NULL /* JSON */, undone TEXT);
CREATE TABLE signatures (version INTEGER PRIMARY KEY, name TEXT NOT NULL, signed TEXT NOT NULL, digest TEXT NOT NULL);
