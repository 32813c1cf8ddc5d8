package custody

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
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

// turnover is what some edits do to the people.
type turnover struct {
	usurped *roaring.Bitmap // the ids that have gone to another person
	renamed *roaring.Bitmap // numbers
}

// update takes, at the first step, those who were present under the last index.
func (p *people) update(entries store.Delta, first bool, now time.Time) turnover {
	t := turnover{roaring.New(), roaring.New()}
	edited := roaring.FastOr(entries.Edited[plan.Users], entries.Edited[plan.Devices], roaring.BitmapOf(p.twins...))
	arrivals, departed := p.compare(entries, edited)
	if len(arrivals) == 0 && departed.IsEmpty() {
		return t
	}
	if first {
		departed = p.present
	}
	edition, roster := cow.NewEdition(), entries.Next.Roster()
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
		if entries.Prev.Subject(r.ID()) != nil && p.numbers.Get(r.ID()) != number {
			t.usurped.Add(r.ID())
		}
		p.numbers.Set(edition, r.ID(), number)
		p.ids.Set(edition, number, r.ID())
		p.present.Add(number)
	}
	p.roll.Depart(roaring.AndNot(departed, p.present))
	p.roll.Succeed(newcomers, p.present, now)
	return t
}

// enrolValues returns numbers for stored values that name no subject.
func (p *people) enrolValues(values []string, now time.Time) *roaring.Bitmap {
	numbers := roaring.New()
	for _, value := range values {
		name, _ := directory.SplitUniqueMember(value)
		person := ledger.Person{Login: value}
		if dn, isDN := directory.AsDN(name); isDN {
			person = ledger.Person{DN: dn.String()}
		}
		number, _, _ := p.roll.Enrol("\x00"+value, person.DN, person.Login, now)
		numbers.Add(number)
	}
	return numbers
}

// heirOf returns the present entry that has replaced someone, or 0.
func (p *people) heirOf(number uint32) uint32 {
	if heir := p.roll.Heir(number); p.present.Contains(heir) {
		return heir
	}
	return 0
}

// succeeding returns those of some people who are among the earlier ones, or have replaced one, and whom they replaced.
func (p *people) succeeding(people, earlier *roaring.Bitmap) (found, replaced *roaring.Bitmap) {
	found, replaced = roaring.And(people, earlier), roaring.New()
	if earlier.IsEmpty() {
		return found, replaced
	}
	for person := range roaring.Values(people) {
		for former := p.roll.Person(person).Replaces; former != 0; former = p.roll.Person(former).Replaces {
			if earlier.Contains(former) {
				found.Add(person)
				replaced.Add(former)
			}
		}
	}
	return found, replaced
}

// follow brings the numbers of some ids up to date, and translates only the difference.
func (p *people) follow(numbers, was, is *roaring.Bitmap) *roaring.Bitmap {
	if was == is {
		return numbers
	}
	flips := brake.Between(was, is)
	return roaring.Or(roaring.AndNot(numbers, p.numbersOf(flips.Leaves)), p.numbersOf(flips.Joins))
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
		return roaring.New()
	}
	values := from.ToArray()
	for i, value := range values {
		values[i] = table.Get(value)
	}
	slices.Sort(values)
	return roaring.BitmapOf(values...)
}
