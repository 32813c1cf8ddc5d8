package state

import (
	"context"
	"database/sql"
	"errors"
	"io/fs"
	"time"

	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
)

// View is the file at one moment, whatever is written meanwhile. It must be closed.
type View struct {
	// Begins is the earliest time that the record knows, and Written that of its last change.
	Begins, Written time.Time
	// Memory has only its Roll in a view of the Recorder's.
	*ledger.Memory

	version int32
	ctx     context.Context
	file    file
	tx      *sql.Tx
	own     *sql.DB // closed with the view, unless nil
}

// Read opens the file for a command, whether or not ldapd is serving.
func Read(ctx context.Context, cfg config.State) (*View, error) {
	f := fileIn(cfg.Dir)
	if err := f.checkHeader(); errors.Is(err, fs.ErrNotExist) {
		return nil, f.explain(ErrNoRecord)
	} else if err != nil {
		return nil, f.explain(err)
	}
	v, err := f.read(ctx, toRead)
	if err != nil && f.atRest() {
		v, err = f.read(ctx, toReadAlone)
	}
	return v, f.explain(err)
}

// Recall is Read for those who need nothing of the history.
func Recall(ctx context.Context, cfg config.State) (*ledger.Memory, error) {
	v, err := Read(ctx, cfg)
	if err != nil {
		return nil, err
	}
	defer v.Close()
	return v.Memory, nil
}

func (f file) read(ctx context.Context, how string) (*View, error) {
	db := f.open(how)
	v, m, err := f.view(ctx, db)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	v.own = db
	if v.Memory, err = readMemory(ctx, v.tx, m); err != nil {
		v.Close()
		return nil, err
	}
	v.Unwritten = readUnwritten(f.dir())
	return v, nil
}

// Written returns when the file last changed, at little cost. It is zero if that cannot be told.
func Written(ctx context.Context, cfg config.State) time.Time {
	db := fileIn(cfg.Dir).open(toRead)
	defer db.Close()
	if m, err := readMeta(ctx, db); err == nil {
		return fromMicro(m.written)
	}
	return time.Time{}
}

// View opens the file for the console.
func (r *Recorder) View(ctx context.Context) (*View, error) {
	v, _, err := r.file.view(ctx, r.readers)
	if err != nil {
		return nil, r.file.explain(err)
	}
	v.Memory = &ledger.Memory{Roll: r.memory.Roll}
	return v, nil
}

func (f file) view(ctx context.Context, db *sql.DB) (*View, meta, error) {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return nil, meta{}, err
	}
	m, err := readMeta(ctx, tx)
	if err == nil && m.begins == 0 {
		err = ErrNoRecord
	}
	if err != nil {
		_ = tx.Rollback()
		return nil, m, err
	}
	return &View{Begins: fromMicro(m.begins), Written: fromMicro(m.written), version: m.version, ctx: ctx, file: f, tx: tx}, m, nil
}

// Close ends the view.
func (v *View) Close() {
	_ = v.tx.Rollback() // it has written nothing
	if v.own != nil {
		_ = v.own.Close()
	}
}

func (v *View) each(scan func(*sql.Rows) error, query string, args ...any) error {
	return v.file.explain(each(v.ctx, v.tx, scan, query, args...))
}
