-- Version 1 of the tables. A released version is never edited: add a migration.
-- Times are milliseconds since 1970, in UTC.

-- The highest call number ever stored, which outlives that call's record.
CREATE TABLE counter (last_call INTEGER NOT NULL);
INSERT INTO counter VALUES (0);

CREATE TABLE calls (
    call INTEGER PRIMARY KEY,
    group_name TEXT,                      -- NULL while only speech has come
    call_type TEXT,                       -- the highest that it had
    priority INTEGER,                     -- of that type
    emergency INTEGER NOT NULL,
    from_link TEXT,
    caller TEXT,
    started INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,           -- its end, should it be interrupted
    ended INTEGER,
    end_reason TEXT
);
CREATE INDEX calls_by_end ON calls (emergency, ended);
CREATE INDEX open_calls ON calls (group_name) WHERE ended IS NULL;

-- A time off the air because of another call.
CREATE TABLE waits (
    id INTEGER PRIMARY KEY,
    call INTEGER NOT NULL,
    stopped INTEGER NOT NULL,
    rival TEXT,
    started INTEGER NOT NULL,
    ended INTEGER,
    reason TEXT NOT NULL
);
CREATE INDEX waits_by_call ON waits (call);

CREATE TABLE legs (
    id INTEGER PRIMARY KEY,
    call INTEGER NOT NULL,
    link TEXT NOT NULL,
    setup_ms REAL,
    frames INTEGER,
    dropped INTEGER,
    delay_ms REAL,
    delivered INTEGER,
    outcome TEXT,
    UNIQUE (call, link)
);

-- One press of a talk button.
CREATE TABLE spurts (
    id INTEGER PRIMARY KEY,
    call INTEGER NOT NULL,
    talk INTEGER NOT NULL,                -- the core's serial number for it
    link TEXT,
    talker TEXT,
    requested INTEGER,
    started INTEGER,
    ended INTEGER,
    end_reason TEXT,
    frames INTEGER,
    unheard INTEGER,
    UNIQUE (call, talk)
);

-- Coded frames, about half a second to a row; frames.rs has their form.
CREATE TABLE speech (
    id INTEGER PRIMARY KEY,
    call INTEGER NOT NULL,
    talk INTEGER NOT NULL,
    ms INTEGER NOT NULL,
    frames BLOB NOT NULL
);
CREATE INDEX speech_by_talk ON speech (call, talk, id, ms);

-- Every decision, alarm and operator's action, with the fields of the log.
CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL,
    event TEXT NOT NULL,
    alarm INTEGER NOT NULL,
    emergency INTEGER NOT NULL,
    call INTEGER,
    group_name TEXT,
    call_type TEXT,
    link TEXT,
    talker TEXT,
    rival TEXT,
    ms REAL,
    frames INTEGER,
    dropped INTEGER,
    delivered INTEGER,
    operator TEXT,
    reason TEXT NOT NULL
);
CREATE INDEX events_by_call ON events (call) WHERE call IS NOT NULL;
CREATE INDEX events_without_call ON events (emergency, time) WHERE call IS NULL;
