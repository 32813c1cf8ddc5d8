-- Format 2. Times are in microseconds since 1970.

CREATE TABLE meta (
	begins   INTEGER NOT NULL, -- of the record; 0 until the first write
	written  INTEGER NOT NULL, -- the time of the last entry
	hurried  INTEGER NOT NULL, -- whether some modifyTimestamp was running away from the clock
	checksum INTEGER NOT NULL, -- the sum of memory.checksum, so that no row can go missing unseen
	aged     INTEGER NOT NULL  -- the time by which the history was last pruned, which a jump of the clock does not move
) STRICT;
INSERT INTO meta VALUES (0, 0, 0, 0, 0);

-- The present: people, groups, tables, holds, bindings and the server last read, as codec.go packs them.
CREATE TABLE memory (
	kind     TEXT NOT NULL,
	key      BLOB NOT NULL,
	checksum INTEGER NOT NULL,
	value    BLOB NOT NULL,
	UNIQUE (kind, key)
) STRICT;
CREATE TRIGGER memory_added AFTER INSERT ON memory BEGIN
	UPDATE meta SET checksum = checksum + new.checksum;
END;
CREATE TRIGGER memory_changed AFTER UPDATE ON memory BEGIN
	UPDATE meta SET checksum = checksum + new.checksum - old.checksum;
END;
CREATE TRIGGER memory_removed AFTER DELETE ON memory BEGIN
	UPDATE meta SET checksum = checksum - old.checksum;
END;

-- The past. The members of a moment are the present ones, with the events since then undone.
CREATE TABLE groups (
	id         INTEGER PRIMARY KEY,
	key        BLOB NOT NULL UNIQUE,
	name       TEXT NOT NULL,
	dn         TEXT NOT NULL,
	table_key  BLOB NOT NULL,
	table_name TEXT NOT NULL,
	begins     INTEGER NOT NULL -- when its table was first served
) STRICT;
CREATE INDEX groups_by_table ON groups (table_key, begins);

CREATE TABLE causes (
	id            INTEGER PRIMARY KEY,
	kind          TEXT NOT NULL,
	text          TEXT NOT NULL,
	while_stopped INTEGER NOT NULL,
	used          INTEGER NOT NULL, -- the time of its last event
	UNIQUE (kind, text, while_stopped)
) STRICT;

CREATE TABLE events (
	group_id INTEGER NOT NULL,
	at       INTEGER NOT NULL,
	person   INTEGER NOT NULL,
	joined   INTEGER NOT NULL,
	cause_id INTEGER NOT NULL,
	PRIMARY KEY (group_id, at, person)
) STRICT, WITHOUT ROWID;
CREATE INDEX events_by_person ON events (person, at);

CREATE TABLE former_names (
	person INTEGER NOT NULL,
	until  INTEGER NOT NULL,
	dn     TEXT NOT NULL,
	login  TEXT NOT NULL
) STRICT;

-- The one table that commands write. A row stays until it has been applied.
CREATE TABLE releases (
	id    INTEGER PRIMARY KEY AUTOINCREMENT,
	value BLOB NOT NULL -- who asked, and the changes that were shown to them
) STRICT;

-- The part of the history that some receiver has yet to be told, in the order in which it happened.
CREATE TABLE notices (
	id         INTEGER PRIMARY KEY AUTOINCREMENT,
	at         INTEGER NOT NULL,
	name       TEXT NOT NULL,
	dn         TEXT NOT NULL,
	table_name TEXT NOT NULL,
	place      BLOB NOT NULL,    -- the key of the DN that the configuration gave the group
	count      INTEGER NOT NULL, -- of its events
	value      TEXT NOT NULL     -- the rest of a Notice, in JSON
) STRICT;

CREATE TABLE receivers (
	key     TEXT PRIMARY KEY, -- a hash of its URL
	stream  TEXT NOT NULL,    -- random, so that the id of a message recurs in no other file
	sent    INTEGER NOT NULL, -- the last notice that it has taken, or is not interested in
	claimed INTEGER NOT NULL  -- the last of the message that is on its way
) STRICT;
