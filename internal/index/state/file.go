// Package state keeps the ledger in one SQLite file: the members of every group, the holds, and
// the history. The Recorder of `serve` writes it in the background, and a View reads it meanwhile.
//
// Several copies also share a record with the same tables in PostgreSQL, as sharer.go describes.
package state

import (
	"context"
	"database/sql"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"ldapd/internal/config"
)

const (
	fileName      = "state.db"
	format        = 2
	applicationID = 0x6c647064 // "ldpd"
)

//go:embed schema.sql
var schema string

// The ways in which a file cannot be used.
var (
	ErrNoRecord = errors.New("nothing is recorded yet")
	ErrDamaged  = errors.New("the state file is damaged")
	ErrNewer    = errors.New("the state file was written by a newer ldapd")
)

// The ways to open the file.
const (
	toRead  = "mode=ro"
	toWrite = "mode=rw&_txlock=immediate&_pragma=synchronous(NORMAL)&_pragma=wal_autocheckpoint(4096)&_pragma=journal_size_limit(8388608)"
	// toReadAlone makes no file beside it, so it works on a full disk. Nobody may be writing.
	toReadAlone = "mode=ro&immutable=1"
)

// file is the path of a state file.
type file string

func fileIn(dir string) file { return file(filepath.Join(dir, fileName)) }

func (f file) dir() string { return filepath.Dir(string(f)) }

// open connects to nothing yet.
func (f file) open(how string) *sql.DB {
	path := "/" + strings.TrimPrefix(filepath.ToSlash(string(f)), "/")
	name := url.URL{Scheme: "file", Path: path, RawQuery: how + "&_pragma=busy_timeout(5000)"}
	db, _ := sql.Open("sqlite", name.String()) // fails only for an unknown driver
	return db
}

// atRest reports whether all that was written is in the file itself, and none in its log.
func (f file) atRest() bool {
	log, err := os.Stat(string(f) + "-wal")
	return errors.Is(err, fs.ErrNotExist) || err == nil && log.Size() == 0
}

// create makes the file aside, so that an empty or partial one is never its work.
func (f file) create() error {
	draft := string(f) + ".new"
	for _, name := range []string{draft, draft + "-journal", string(f) + "-wal", string(f) + "-shm"} {
		if err := os.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if err := os.WriteFile(draft, nil, 0o600); err != nil {
		return err
	}
	db := file(draft).open("mode=rw")
	_, err := db.Exec(fmt.Sprintf("BEGIN; PRAGMA application_id = %d; PRAGMA user_version = %d; %s COMMIT; PRAGMA journal_mode = WAL",
		applicationID, format, schema))
	if err = errors.Join(err, db.Close()); err != nil {
		return errors.Join(err, os.Remove(draft))
	}
	giveToFolderOwner(draft)
	return os.Rename(draft, string(f))
}

// querier is a database or a transaction.
type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

// each calls scan for every row of a query.
func each(ctx context.Context, q querier, scan func(*sql.Rows) error, query string, args ...any) error {
	rows, err := q.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// explain names the file in an error, and says what can be done about it.
func (f file) explain(err error) error {
	if err == nil {
		return nil
	}
	if cause, ok := errors.AsType[*sqlite.Error](err); ok {
		switch cause.Code() & 0xff {
		case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB:
			err = fmt.Errorf("%w: %w", ErrDamaged, err)
		}
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); !ok || pathErr.Path != string(f) {
		err = fmt.Errorf("%s: %w", f, err)
	}
	const anew = "To begin anew, move " + fileName + "* away: that loses the history, and ends any hold unless ldapd is serving"
	switch {
	case errors.Is(err, ErrDamaged):
		return config.WithHint(err, "it is left as it is; restore it from a backup, and remove "+fileName+"-wal and "+fileName+"-shm, which belong to the old one. "+anew)
	case errors.Is(err, ErrNewer):
		return config.WithHint(err, "it is left as it is; run the newer ldapd. "+anew)
	case errors.Is(err, ErrNoRecord):
		return config.WithHint(err, "the record begins when `ldapd serve` first runs with this state.dir")
	case errors.Is(err, fs.ErrPermission):
		return config.WithHint(err, "run ldapd as the user that the service runs as")
	}
	return err
}
