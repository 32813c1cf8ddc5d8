package state

import (
	"context"
	"database/sql"
	"fmt"
	"hash/crc32"
	"strconv"
	"time"

	"ldapd/internal/index/ledger"
)

// The kinds of row in the memory table.
const (
	ofPeople   = "people"
	ofGroup    = "group"
	ofTable    = "table"
	ofBindings = "bindings"
)

const peoplePerRow = 512

// A group that changes many times a second has a modifyTimestamp ahead of the clock. If ldapd was
// killed meanwhile, clients may have seen a later one than the file has, by less than the margin.
const (
	hurriedLead   = 2 * time.Second
	hurriedMargin = 5 * time.Minute
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum covers what SQLite does not: it cannot tell a changed byte in a value.
func checksum(kind, key string, value []byte) int64 {
	return int64(crc32.Update(crc32.Checksum([]byte(kind+key), castagnoli), castagnoli, value))
}

type meta struct {
	begins, written, checksum int64
	hurried                   bool
}

func readMeta(ctx context.Context, q querier) (m meta, err error) {
	if err := checkFormat(ctx, q); err != nil {
		return m, err
	}
	err = q.QueryRowContext(ctx, "SELECT begins, written, hurried, checksum FROM meta").Scan(&m.begins, &m.written, &m.hurried, &m.checksum)
	return m, err
}

// memoryReader gathers the rows of the memory table.
type memoryReader struct {
	*ledger.Memory
	pages map[string][]ledger.Person
	sum   int64
}

func readMemory(ctx context.Context, q querier, m meta) (*ledger.Memory, error) {
	r := &memoryReader{Memory: ledger.NewMemory(), pages: map[string][]ledger.Person{}}
	if err := each(ctx, q, r.scan, "SELECT kind, key, value FROM memory"); err != nil {
		return nil, err
	}
	if r.sum != m.checksum {
		return nil, fmt.Errorf("%w: its checksum is wrong", ErrDamaged)
	}
	people := make([]ledger.Person, 0, len(r.pages)*peoplePerRow)
	for page := range len(r.pages) {
		people = append(people, r.pages[strconv.Itoa(page)]...)
	}
	r.Roll = ledger.NewRoll(people)
	for _, group := range r.Groups {
		if m.hurried && isHurried(group, fromMicro(m.written)) {
			group.Modified = group.Modified.Add(hurriedMargin)
		}
	}
	return r.Memory, nil
}

func isHurried(group *ledger.Group, now time.Time) bool { return group.Modified.Sub(now) > hurriedLead }

func (r *memoryReader) scan(rows *sql.Rows) error {
	var kind, key string
	var raw sql.RawBytes
	if err := rows.Scan(&kind, &key, &raw); err != nil {
		return err
	}
	r.sum += checksum(kind, key, raw)
	value, ok := string(raw), false
	switch kind {
	case ofPeople:
		var page *[]ledger.Person
		page, ok = unpack(value, (*codec).people)
		r.pages[key] = *page
	case ofGroup:
		r.Groups[key], ok = unpack(value, (*codec).group)
	case ofTable:
		r.Tables[key], ok = unpack(value, (*codec).table)
	case ofBindings:
		var bindings *map[string][]string
		bindings, ok = unpack(value, (*codec).bindings)
		r.Bindings = *bindings
	}
	if !ok {
		return fmt.Errorf("%w: the row of %q %q cannot be read", ErrDamaged, kind, key)
	}
	return nil
}
