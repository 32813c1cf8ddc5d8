package custody

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/cow"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// people translates between the store's ids, which go with DNs, and the ledger's numbers, which go with people.
type people struct {
	roll *ledger.Roll
	// numbers keeps that of someone who has just departed, so that their leaving can be translated.
	numbers cow.Table[uint32]
	ids     cow.Table[uint32] // by number, of those who are present
	present *roaring.Bitmap
	// twins share an identifier with another entry, as one that moves during a load can for a while.
	twins []uint32
}

func newPeople(roll *ledger.Roll) people { return people{roll: roll, present: cow.Nobody} }

// turnover is what some edits do to the people.
type turnover struct {
	// changed is set if anyone came, went or has another id, and usurped if an id has gone to another person.
	changed, usurped bool
	renamed          *roaring.Bitmap // numbers
}

func (p *people) update(entries store.Delta, now time.Time) turnover {
	t := turnover{renamed: roaring.New()}
	edited := roaring.FastOr(entries.Edited[plan.Users], entries.Edited[plan.Devices], roaring.BitmapOf(p.twins...))
	arrivals, departed := p.compare(entries, edited)
	if len(arrivals) == 0 && departed.IsEmpty() {
		return t
	}
	before, edition, roster := p.present, cow.NewEdition(), entries.Next.Roster()
	p.present, p.twins = roaring.AndNot(p.present, departed), nil
	p.roll.Reserve(len(arrivals))
	var newcomers []uint32
	for _, r := range arrivals {
		identity := r.Identity()
		if known := p.roll.Number(identity); known != 0 && p.present.Contains(known) {
			identity, p.twins = identity+"\x00"+string(r.Key()), append(p.twins, r.ID())
		}
		number, isNew, renamed := p.roll.Enrol(identity, r.DN(), roster.MemberLogin(r.ID()), now)
		if isNew {
			newcomers = append(newcomers, number)
		} else if renamed {
			t.renamed.Add(number)
		}
		t.usurped = t.usurped || entries.Prev.Subject(r.ID()) != nil && p.numbers.Get(r.ID()) != number
		t.changed = t.changed || p.ids.Get(number) != r.ID()
		p.numbers.Set(edition, r.ID(), number)
		p.ids.Set(edition, number, r.ID())
		p.present.Add(number)
	}
	p.roll.Succeed(newcomers, p.present)
	t.changed = t.changed || t.usurped || !before.Equals(p.present)
	return t
}

// compare counts someone whose name or identity differs as departing, and arriving again.
func (p *people) compare(entries store.Delta, edited *roaring.Bitmap) (arrivals []*store.Record, departed *roaring.Bitmap) {
	departed = roaring.New()
	for id := range roaring.Values(edited) {
		was, is := entries.Prev.Subject(id), entries.Next.Subject(id)
		if was != nil && is != nil && was.Identity() == is.Identity() && was.DN() == is.DN() && !slices.Contains(p.twins, id) &&
			entries.Prev.Roster().MemberLogin(id) == entries.Next.Roster().MemberLogin(id) {
			continue
		}
		if was != nil {
			departed.Add(p.numbers.Get(id))
		}
		if is != nil {
			arrivals = append(arrivals, is)
		}
	}
	return arrivals, departed
}

func (p *people) numbersOf(ids *roaring.Bitmap) *roaring.Bitmap { return translate(ids, &p.numbers) }

// idsOf leaves out those who are not present.
func (p *people) idsOf(numbers *roaring.Bitmap) *roaring.Bitmap {
	return translate(roaring.And(numbers, p.present), &p.ids)
}

func (p *people) idOf(number uint32) (uint32, bool) {
	return p.ids.Get(number), p.present.Contains(number)
}

func translate(from *roaring.Bitmap, table *cow.Table[uint32]) *roaring.Bitmap {
	if from.IsEmpty() {
		return cow.Nobody
	}
	values := from.ToArray()
	for i, value := range values {
		values[i] = table.Get(value)
	}
	slices.Sort(values)
	return roaring.BitmapOf(values...)
}
