package state

import (
	"context"
	"database/sql"
	"fmt"
	"hash/crc32"
	"slices"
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
	ofHolds    = "holds" // absent while there are none
	ofSource   = "source"
	ofProposed = "proposed" // these two are only in a shared record
	ofMovers   = "movers"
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
	version                         int32
	begins, written, aged, checksum int64
	hurried                         bool
}

func readMeta(ctx context.Context, q querier) (m meta, err error) {
	if m.version, err = checkFormat(ctx, q); err != nil {
		return m, err
	}
	aged := "aged"
	if m.version == 1 {
		aged = "written"
	}
	err = q.QueryRowContext(ctx, "SELECT begins, written, hurried, checksum, "+aged+" FROM meta").Scan(&m.begins, &m.written, &m.hurried, &m.checksum, &m.aged)
	return m, err
}

// memoryReader gathers the rows of the memory table.
type memoryReader struct {
	*ledger.Memory
	pages   map[string][]ledger.Person
	sum     int64
	version int32
	tables1 []*table1
}

func readMemory(ctx context.Context, q querier, m meta) (*ledger.Memory, error) {
	r := &memoryReader{Memory: ledger.NewMemory(), pages: map[string][]ledger.Person{}, version: m.version}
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
	var names []ledger.FormerName
	err := eachFormerName(ctx, q, time.Time{}, func(name ledger.FormerName) { names = append(names, name) })
	if slices.Reverse(names); err != nil {
		return nil, err
	}
	r.Roll = ledger.NewRoll(people, names)
	for _, group := range r.Groups {
		if m.hurried && isHurried(group, fromMicro(m.written)) {
			group.Modified = group.Modified.Add(hurriedMargin)
		}
	}
	if m.version == 1 {
		return r.Memory, convertFormat1(ctx, q, r.Memory, r.tables1)
	}
	r.Releases, err = readReleases(ctx, q)
	return r.Memory, err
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
	switch {
	case kind == ofPeople:
		var page []ledger.Person
		ok = unpackInto(&page, value, r.version, (*codec).people)
		r.pages[key] = page
	case kind == ofGroup:
		r.Groups[key], ok = unpack(value, r.version, (*codec).group)
	case kind == ofTable && r.version == 1:
		r.tables1 = append(r.tables1, &table1{})
		ok = unpackInto(r.tables1[len(r.tables1)-1], value, r.version, (*codec).table1)
	case kind == ofTable:
		r.Tables[key], ok = unpack(value, r.version, (*codec).table)
	case kind == ofBindings:
		ok = unpackInto(&r.Bindings, value, r.version, (*codec).bindings)
	case kind == ofProposed:
		var bindings map[string][]string
		ok = unpackInto(&bindings, value, r.version, (*codec).bindings)
		r.Proposed[key] = bindings
	case kind == ofMovers:
		ok = unpackInto(&r.Movers, value, r.version, (*codec).movers)
	case kind == ofHolds:
		ok = unpackInto(&r.Holds, value, r.version, (*codec).holds)
	case kind == ofSource:
		ok = unpackInto(&r.Source, value, r.version, (*codec).source)
	}
	if !ok {
		return fmt.Errorf("%w: the row of %q %q cannot be read", ErrDamaged, kind, key)
	}
	return nil
}
