package state

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/ledger"
)

// Group is a group that is served, or once was.
type Group struct {
	Key, Name, DN string
	// TableKey and Table are the key and the name of its [[group]] table.
	TableKey, Table string
	// Begins is the earliest time at which its members are known.
	Begins time.Time

	id uint32
	// place is in a notice: the key of the DN in the configuration, which an adopted group may since have left.
	place string
}

// AllGroups returns the groups in the record, by name.
func (v *View) AllGroups() ([]Group, error) { return v.groups("ORDER BY name") }

// GroupWithKey returns one group, or none.
func (v *View) GroupWithKey(key string) ([]Group, error) {
	return v.groups("WHERE key = ?", []byte(key))
}

func (v *View) groups(clause string, args ...any) (groups []Group, err error) {
	err = v.each(func(rows *sql.Rows) error {
		var g Group
		var begins int64
		err := rows.Scan(&g.id, &g.Key, &g.Name, &g.DN, &g.TableKey, &g.Table, &begins)
		g.Begins = fromMicro(max(begins, v.Begins.UnixMicro()))
		groups = append(groups, g)
		return err
	}, "SELECT id, key, name, dn, table_key, table_name, begins FROM groups "+clause, args...)
	return groups, err
}

// IsCalled reports whether the text is the group's name or DN, or the name or place of its table.
func (g Group) IsCalled(text string) bool {
	if dn, isDN := directory.AsDN(text); isDN && g.place != "" && dn.Key().Loose() == directory.Key(g.place).Loose() {
		return true
	}
	name := directory.Normalize(text)
	return name == directory.Normalize(g.Name) || name == directory.Normalize(g.Table) || dnMatcher(text)(g.DN)
}

// dnMatcher tests whether a DN is the one in a text, which need not be a DN.
func dnMatcher(text string) func(dn string) bool {
	want, err := directory.ParseDN(text)
	return func(dn string) bool {
		if err != nil || want.IsRoot() {
			return false
		}
		have, _ := directory.ParseDN(dn)
		return have.Key().Loose() == want.Key().Loose()
	}
}

// PeopleCalled returns everyone who has a login or a DN, or once had it. Failing that, it takes
// the first value of a DN, which is all that a device has.
func (v *View) PeopleCalled(text string) (*roaring.Bitmap, error) {
	name, isDN := directory.Normalize(text), dnMatcher(text)
	people, err := v.peopleWhere(func(dn, login string) bool { return login != "" && directory.Normalize(login) == name || isDN(dn) })
	if err != nil || !people.IsEmpty() {
		return people, err
	}
	return v.peopleWhere(func(dn, _ string) bool {
		parsed, _ := directory.ParseDN(dn)
		return directory.Normalize(parsed.RDN().Value) == name
	})
}

func (v *View) peopleWhere(test func(dn, login string) bool) (*roaring.Bitmap, error) {
	people := v.Roll.Where(func(p ledger.Person) bool { return test(p.DN, p.Login) })
	err := v.formerNames(v.Begins, func(name ledger.FormerName) {
		if test(name.DN, name.Login) {
			people.Add(name.Person)
		}
	})
	return people, err
}

// formerNames visits the names that were given up after a time, the latest first.
func (v *View) formerNames(after time.Time, visit func(ledger.FormerName)) error {
	return v.explain(eachFormerName(v.ctx, v.tx, after, visit))
}

func eachFormerName(ctx context.Context, q querier, after time.Time, visit func(ledger.FormerName)) error {
	return each(ctx, q, func(rows *sql.Rows) error {
		var name ledger.FormerName
		err := rows.Scan(&name.Person, micro{&name.Until}, &name.DN, &name.Login)
		visit(name)
		return err
	}, "SELECT person, until, dn, login FROM former_names WHERE until > ? ORDER BY until DESC", after.UnixMicro())
}

// NamesAt returns a function that tells what people were called at a time.
func (v *View) NamesAt(at time.Time) (func(number uint32) ledger.Person, error) {
	former := map[uint32]ledger.FormerName{}
	err := v.formerNames(at, func(name ledger.FormerName) { former[name.Person] = name })
	return func(number uint32) ledger.Person {
		person := v.Roll.Person(number)
		if name, renamed := former[number]; renamed {
			person.DN, person.Login = name.DN, name.Login
		}
		return person
	}, err
}

// recordOf returns a group as it is when the view was taken, or nil if it is no longer served.
func (v *View) recordOf(g Group) (*ledger.Group, error) {
	var packed string
	err := v.tx.QueryRowContext(v.ctx, "SELECT value FROM memory WHERE kind = ? AND key = ?", ofGroup, []byte(g.Key)).Scan(&packed)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	group, ok := unpack(packed, v.version, (*codec).group)
	if err != nil || !ok {
		return nil, v.explain(cmp.Or(err, ErrDamaged))
	}
	return group, nil
}

// present returns a group's members when the view was taken, in a new bitmap.
func (v *View) present(g Group) (*roaring.Bitmap, error) {
	group, err := v.recordOf(g)
	if group == nil {
		return roaring.New(), err
	}
	return group.Members.Clone(), nil
}

// OthersAt returns the DNs and logins of an adopted group's members who are no subjects. They have no events, so they
// are known only since the group last changed.
func (v *View) OthersAt(g Group, at time.Time) (others []string, known bool, err error) {
	group, err := v.recordOf(g)
	switch {
	case group == nil:
		return nil, false, err
	case !at.Before(v.Written), at.After(group.Modified.Add(time.Second)), // which is in whole seconds
		group.Modified.Equal(group.Created) && !at.Before(group.Created):
		return group.Others, true, nil
	}
	return nil, len(group.Others) == 0 && group.Stored.IsEmpty(), nil
}

// MembersAt returns who was in a group at a time, which must not be before the group Begins.
func (v *View) MembersAt(g Group, at time.Time) (*roaring.Bitmap, error) {
	members, err := v.present(g)
	if err != nil {
		return nil, err
	}
	// Someone's joins and leaves alternate, so it is enough to turn each around. One long text
	// comes out of SQLite several times as fast as many rows.
	flipped := make([]bool, v.Roll.Len())
	err = v.each(func(rows *sql.Rows) error {
		var people sql.NullString
		err := rows.Scan(&people)
		return cmp.Or(err, eachNumber(people.String, len(flipped), func(number uint32) { flipped[number] = !flipped[number] }))
	}, "SELECT group_concat(person, ' ') FROM events WHERE group_id = ? AND at > ?", g.id, at.UnixMicro())
	for number, flip := range flipped {
		if flip && !members.CheckedRemove(uint32(number)) {
			members.Add(uint32(number))
		}
	}
	return members, err
}

// eachNumber reads a list of people, whose numbers must be below a limit.
func eachNumber(list string, limit int, visit func(uint32)) error {
	for text := range strings.FieldsSeq(list) {
		number, err := strconv.Atoi(text)
		if err != nil || number < 0 || number >= limit {
			return ErrDamaged
		}
		visit(uint32(number))
	}
	return nil
}

// Size is how many members a group had from a time on.
type Size struct {
	At      time.Time
	Members int
}

// Sizes returns a group's size at a time, and after each change since.
func (v *View) Sizes(g Group, from time.Time) ([]Size, error) {
	members, err := v.present(g)
	if err != nil {
		return nil, err
	}
	var sizes []Size
	size := int(members.GetCardinality())
	err = v.each(func(rows *sql.Rows) error {
		var at int64
		var growth int
		err := rows.Scan(&at, &growth)
		sizes, size = append(sizes, Size{fromMicro(at), size}), size-growth
		return err
	}, "SELECT at, sum(2*joined - 1) FROM events WHERE group_id = ? AND at > ? GROUP BY at ORDER BY at DESC", g.id, from.UnixMicro())
	sizes = append(sizes, Size{from, size})
	slices.Reverse(sizes)
	return sizes, err
}
