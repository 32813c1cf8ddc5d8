-- What a database that several copies share has beside schema.sql. Times are by the database's clock, unless it says otherwise.

CREATE TABLE ldapd (
	format  BIGINT NOT NULL,
	version BIGINT NOT NULL, -- grows with each change to the record
	keeper  TEXT NOT NULL,   -- the copy that last wrote it
	shipped BIGINT NOT NULL, -- how much of that copy's own history it has, by that copy's clock
	vouched BIGINT NOT NULL  -- until when a keeper is known to have followed the directory
);

CREATE TABLE copies (
	id        TEXT PRIMARY KEY, -- its host, its folder and its token
	pid       BIGINT NOT NULL,  -- of its session, which holds the locks
	seen      BIGINT NOT NULL,
	merged    BIGINT NOT NULL,  -- until when the record has what only this copy saw
	receivers TEXT[] NOT NULL,  -- the keys of those in its file
	value     TEXT NOT NULL     -- the rest of a Copy, in JSON
);

-- An index takes no long text.
CREATE UNIQUE INDEX causes_by_text ON causes (kind, md5(text), while_stopped);
