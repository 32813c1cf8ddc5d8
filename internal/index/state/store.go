package state

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"io/fs"
	"os"

	"github.com/RoaringBitmap/roaring/v2"
	"golang.org/x/sync/errgroup"

	"ldapd/internal/index/ledger"
)

// checkedAtStart is the size up to which every page is checked before serving. Of a larger file
// only what decides access is, and the rest later.
const checkedAtStart = 16 << 20

var errReplaced = errors.New("another file has taken its place; restart ldapd to use that one")

// store is the file and the book that it follows. It is for one goroutine.
type store struct {
	file      file
	book      *ledger.Book
	unwritten *batch
	// noted is how many of its changes the file of unwritten leaves knows.
	noted int
	timeline
	// written, unless nil, is told of each write, and whom it has changed.
	written func(snapshot, *roaring.Bitmap)
	// outdated is set while the file has an earlier format.
	outdated bool
	// hurried is what the file says of the timestamps.
	hurried bool
	// vital is set while the log may be all that knows of the record's beginning, or of a hold's.
	vital bool

	db       *sql.DB     // nil until the first write
	identity fs.FileInfo // nil while there is no file
	// damage stops all writing, until the file is taken away.
	damage error
}

// openStore reads the file, and changes nothing.
func openStore(ctx context.Context, f file) (*store, error) {
	s := &store{file: f, book: ledger.NewBook(ledger.NewMemory()), unwritten: newBatch()}
	info, err := os.Stat(string(f))
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	} else if err != nil {
		return nil, err
	}
	if err := f.checkHeader(); err != nil {
		return nil, err
	}
	how := toRead
	if f.atRest() {
		how = toReadAlone
	}
	db := f.open(how)
	defer db.Close()
	m, err := readMeta(ctx, db)
	if err != nil {
		return nil, err
	}
	var pages errgroup.Group
	if info.Size() <= checkedAtStart {
		pages.Go(func() error { return checkPages(ctx, db) })
	}
	memory, err := readMemory(ctx, db, m)
	if err = cmp.Or(pages.Wait(), err); err != nil {
		return nil, err
	}
	go memory.Roll.Reserve(0) // while the directory is being read
	memory.Unwritten = readUnwritten(f.dir())
	s.book, s.identity, s.outdated = ledger.NewBook(memory), info, m.version < format
	s.begins, s.last = fromMicro(m.begins), fromMicro(m.written)
	if m.begins != 0 {
		s.aged = fromMicro(cmp.Or(m.aged, m.begins))
	}
	if s.outdated {
		s.rewriteAll()
	}
	return s, nil
}

func (s *store) enter(e *ledger.Entry) {
	e.At = s.stamp(e.At)
	holds := s.book.Holds
	changes := s.book.Enter(e)
	s.unwritten.changes = append(s.unwritten.changes, changes...)
	s.unwritten.noteNotices(e, changes, s.book, holds)
	s.unwritten.add(e, s.book)
	s.vital = s.vital || e.Whole || len(s.book.Holds) > len(holds)
}

// behind reports whether there is anything to write.
func (s *store) behind() bool { return !s.unwritten.first.IsZero() || s.hurried }

// write brings the file up to date, and does some more in the same transaction.
func (s *store) write(more ...func(*writing)) error {
	if s.damage != nil && !s.missing() {
		return s.damage
	}
	if err := s.connect(); err != nil {
		return s.file.explain(err)
	}
	b := s.unwritten
	edited, renames := s.book.Roll.TakeEdits()
	b.people.Or(edited)
	b.renames = append(b.renames, renames...)
	err := s.file.explain(transact(s.db, func(w *writing) {
		if s.outdated {
			w.upgrade(s.book.Releases, s.aged)
		}
		w.batch(b, s.book.Roll)
		for _, work := range more {
			work(w)
		}
	}))
	if err == nil {
		s.unwritten, s.hurried, s.outdated = newBatch(), b.hurried, false
		if s.written != nil {
			s.written(snapshot{s.book.Clone(), s.last}, b.people)
		}
	}
	s.noteUnwritten(err == nil && b.whole)
	s.noteDamage(err)
	return err
}

// secure moves what is vital from the log into the file, and to the disk. SQLite takes a damaged
// log for a short one, and says nothing.
func (s *store) secure() {
	if s.vital && s.unwritten.first.IsZero() && s.db != nil && s.damage == nil {
		_, err := s.db.Exec("PRAGMA wal_checkpoint(TRUNCATE)")
		s.vital = err != nil
	}
}

func (s *store) noteDamage(err error) {
	if errors.Is(err, ErrDamaged) {
		s.damage = err
	}
}

// missing reports whether the file has been taken away, or was never made.
func (s *store) missing() bool {
	_, err := os.Stat(string(s.file))
	return errors.Is(err, fs.ErrNotExist)
}

func (s *store) connect() error {
	if s.missing() {
		if s.identity != nil {
			s.beginAnew()
		}
		if err := s.file.create(); err != nil {
			return err
		}
	}
	info, err := os.Stat(string(s.file))
	switch {
	case err != nil:
		return err
	case s.identity != nil && !os.SameFile(info, s.identity):
		return errReplaced
	case s.db == nil:
		s.db, s.identity = s.file.open(toWrite), info
		s.db.SetMaxOpenConns(1)
	}
	return nil
}

// beginAnew prepares a new file that has the present, with its holds, but no past.
func (s *store) beginAnew() {
	s.damage = nil
	s.close()
	s.db, s.identity, s.unwritten, s.outdated = nil, nil, newBatch(), false
	s.rewriteAll()
}

// rewriteAll has the next write store all of the present.
func (s *store) rewriteAll() {
	s.unwritten.add(&ledger.Entry{At: s.last, Groups: s.book.Groups, Tables: s.book.Tables, Bindings: s.book.Bindings, Holds: &s.book.Holds}, s.book)
	s.unwritten.people.AddRange(0, uint64(s.book.Roll.Len()))
}

// close leaves a damaged file open, since closing would fold the log into it.
func (s *store) close() {
	if s.db != nil && s.damage == nil {
		_ = s.db.Close() // what it cannot fold in stays in the log
	}
}
