package ledger

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
)

// Person is a user or a device.
type Person struct {
	// Identity is the upstream's identifier, or without one the normalized DN.
	Identity  string
	DN, Login string
	// Replaces is the number of the deleted person who last had this DN, or 0.
	Replaces uint32
	// Restored is set if that is the same person, in a directory that was loaded again.
	Restored bool
	// Gone is when the entry was deleted, in seconds since 1970, or 0.
	Gone  int64
	Marks Marks
}

// Marks are checksums of the attributes that the rules read.
type Marks [8]uint16

// FormerName is what someone was called until a rename.
type FormerName struct {
	Person    uint32
	Until     time.Time
	DN, Login string
}

// Roll gives each person a number, from 1, that a rename does not change and that nobody else
// ever gets. It is safe for concurrent use.
type Roll struct {
	mu      sync.Mutex
	people  []Person // by number
	numbers map[string]uint32
	edited  *roaring.Bitmap
	renames []FormerName
	past
}

// NewRoll takes the people by number, and their former names with the oldest first.
func NewRoll(people []Person, names []FormerName) *Roll {
	if len(people) == 0 {
		people = make([]Person, 1)
	}
	r := &Roll{people: people, edited: roaring.New(), past: newPast()}
	for _, name := range names {
		if int(name.Person) < len(people) {
			r.giveUp(name.Person, name.DN, name.Login)
		}
	}
	for number, p := range people {
		r.notePast(uint32(number), p)
	}
	return r
}

// Clone returns a roll that goes its own way.
func (r *Roll) Clone() *Roll {
	r.mu.Lock()
	defer r.mu.Unlock()
	clone := NewRoll(slices.Clone(r.people), nil)
	clone.dns, clone.logins = maps.Clone(r.dns), maps.Clone(r.logins)
	return clone
}

// Reserve prepares for about so many people to be enrolled.
func (r *Roll) Reserve(count int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reserve(count)
}

func (r *Roll) reserve(count int) {
	if r.numbers != nil {
		return
	}
	r.numbers = make(map[string]uint32, max(count, len(r.people)))
	for number, p := range r.people {
		if p.Identity != "" {
			r.numbers[p.Identity] = uint32(number)
		}
	}
	r.people = slices.Grow(r.people, max(count+1-len(r.people), 0))
}

// Enrol returns the number of an identity, and notes what it is called from now on.
func (r *Roll) Enrol(identity, dn, login string, now time.Time) (number uint32, isNew, renamed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reserve(0)
	number, known := r.numbers[identity]
	if !known {
		number = uint32(len(r.people))
		r.people = append(r.people, Person{})
	}
	p := &r.people[number]
	if p.DN != dn || p.Login != login {
		if renamed = known; renamed {
			r.renames = append(r.renames, FormerName{number, now, p.DN, p.Login})
			r.giveUp(number, p.DN, p.Login)
		}
		r.edited.Add(number)
	}
	// Equal texts are replaced too, so that the copies that were read from the file can be freed.
	r.numbers[identity] = number
	p.Identity, p.DN, p.Login = identity, dn, strings.Clone(login) // which is part of a larger text
	return number, !known, renamed
}

// put takes someone as another roll has them, and returns their number here.
func (r *Roll) put(p Person) uint32 {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reserve(0)
	number, known := r.numbers[p.Identity]
	if !known {
		number = uint32(len(r.people))
		r.people, r.numbers[p.Identity] = append(r.people, Person{}), number
	}
	if r.people[number] != p {
		r.people[number] = p
		r.notePast(number, p)
		r.edited.Add(number)
	}
	return number
}

// AddFormerName notes a rename that another roll has seen.
func (r *Roll) AddFormerName(name FormerName) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.renames = append(r.renames, name)
	r.giveUp(name.Person, name.DN, name.Login)
}

// SetRange follows a roll that another process writes. It is the opposite of Range.
func (r *Roll) SetRange(first int, people []Person) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reserve(0)
	r.people = append(r.people, make([]Person, max(first+len(people)-len(r.people), 0))...)
	for i, p := range people {
		number := uint32(first + i)
		if former := r.people[number].Identity; former != p.Identity && r.numbers[former] == number {
			delete(r.numbers, former)
		}
		if r.people[number] = p; p.Identity != "" {
			r.numbers[p.Identity] = number
		}
	}
}

// Mark returns the marks that it replaces.
func (r *Roll) Mark(number uint32, marks Marks) (former Marks) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if former = r.people[number].Marks; former != marks {
		r.people[number].Marks = marks
		r.edited.Add(number)
	}
	return former
}

// Person returns the zero Person for a number that is not known, or no longer.
func (r *Roll) Person(number uint32) Person {
	r.mu.Lock()
	defer r.mu.Unlock()
	if int(number) >= len(r.people) {
		return Person{}
	}
	return r.people[number]
}

// Number returns 0 for an identity that is not known.
func (r *Roll) Number(identity string) uint32 {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reserve(0)
	return r.numbers[identity]
}

// Len returns the first number that nobody has had.
func (r *Roll) Len() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.people)
}

// Range returns up to count people, from a number on.
func (r *Roll) Range(first, count int) []Person {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.people[min(first, len(r.people)):min(first+count, len(r.people))])
}

// Where returns the numbers of the people who pass a test.
func (r *Roll) Where(test func(Person) bool) *roaring.Bitmap {
	r.mu.Lock()
	defer r.mu.Unlock()
	found := roaring.New()
	for number, p := range r.people {
		if p.Identity != "" && test(p) {
			found.Add(uint32(number))
		}
	}
	return found
}

// TakeEdits returns who has changed since it was last called.
func (r *Roll) TakeEdits() (*roaring.Bitmap, []FormerName) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edited, renames := r.edited, r.renames
	r.edited, r.renames = roaring.New(), nil
	return edited, renames
}

// SetGone notes when some people were deleted, or with 0 that they exist.
func (r *Roll) SetGone(people *roaring.Bitmap, when int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for number := range roaring.Values(people) {
		r.people[number].Gone = when
	}
	r.edited.Or(people)
}

func (r *Roll) erase(people *roaring.Bitmap) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for number := range roaring.Values(people) {
		delete(r.numbers, r.people[number].Identity)
		delete(r.heirs, number)
		r.people[number] = Person{}
	}
	maps.DeleteFunc(r.dns, func(_ directory.Key, number uint32) bool { return people.Contains(number) })
	maps.DeleteFunc(r.logins, func(_ string, number uint32) bool { return people.Contains(number) })
	r.edited.Or(people)
}
