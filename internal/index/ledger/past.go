package ledger

import (
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
)

// A directory that is loaded again from an export gives every entry a new identifier. One such entry cannot be told from
// a namesake who was hired, so it counts as the same person only once most of the directory has come back in that way.

// longestPause is how long such a load may rest between two entries.
const longestPause = time.Hour

// past indexes the names that people have given up. The Roll's lock guards it.
type past struct {
	dns    map[directory.Key]uint32 // the last to give each up
	logins map[string]uint32
	heirs  map[uint32]uint32 // by the person whom they replace
	// recreated holds those who have lately replaced someone.
	recreated     *roaring.Bitmap
	lastRecreated time.Time
	lastRestored  uint32 // the highest number of a Restored person
}

func newPast() past {
	return past{dns: map[directory.Key]uint32{}, logins: map[string]uint32{}, heirs: map[uint32]uint32{}, recreated: roaring.New()}
}

func keyOf(dn string) directory.Key {
	parsed, _ := directory.ParseDN(dn)
	return parsed.Key()
}

func (p *past) giveUp(number uint32, dn, login string) {
	if dn != "" {
		p.dns[keyOf(dn)] = number
	}
	if login != "" {
		p.logins[login] = number
	}
}

// notePast indexes what a person's record says of the past.
func (p *past) notePast(number uint32, person Person) {
	if person.Gone != 0 {
		p.giveUp(number, person.DN, person.Login)
	}
	if person.Replaces != 0 {
		p.heirs[person.Replaces] = number
	}
	if person.Restored {
		p.lastRestored = max(p.lastRestored, number)
	}
}

// Depart notes that some people are no longer among the subjects.
func (r *Roll) Depart(people *roaring.Bitmap) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for number := range roaring.Values(people) {
		r.giveUp(number, r.people[number].DN, r.people[number].Login)
	}
}

// Succeed notes the newcomers who have the DN and the login of someone who has departed.
func (r *Roll) Succeed(newcomers []uint32, present *roaring.Bitmap, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.dns) == 0 {
		return
	}
	if now.Sub(r.lastRecreated).Abs() > longestPause {
		r.recreated.Clear()
	}
	for _, number := range newcomers {
		heir := &r.people[number]
		key := keyOf(heir.DN)
		if former := r.dns[key]; former != 0 && !present.Contains(former) && r.people[former].Login == heir.Login && keyOf(r.people[former].DN) == key {
			if r.recreated.Contains(former) { // that load is over
				r.recreated.Clear()
			}
			heir.Replaces, r.heirs[former], r.lastRecreated = former, number, now
			r.recreated.Add(number)
			r.edited.Add(number)
		}
	}
	if count := r.recreated.AndCardinality(present); count < 2 || 4*count <= 3*present.GetCardinality() {
		return
	}
	for number := range roaring.Values(roaring.And(r.recreated, present)) {
		if !r.people[number].Restored {
			r.people[number].Restored, r.lastRestored = true, max(r.lastRestored, number)
			r.edited.Add(number)
		}
	}
}

// Heir returns the last entry that has come to replace someone, or 0.
func (r *Roll) Heir(number uint32) (heir uint32) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for next := r.heirs[number]; next != 0; next = r.heirs[next] {
		heir = next
	}
	return heir
}

// Restored returns the identity that someone got when the directory was loaded again, or "".
func (r *Roll) Restored(identity string) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	if heir := r.people[r.heirs[r.numbers[identity]]]; heir.Restored {
		return heir.Identity
	}
	return ""
}

// Load returns a number that grows when the directory is loaded again.
func (r *Roll) Load() uint32 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.lastRestored
}

// LeftBeforeLoad reports whether a login is that of someone who was no subject any more when the directory was last loaded again.
func (r *Roll) LeftBeforeLoad(login string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	former := r.logins[login]
	return former != 0 && former < r.lastRestored && r.heirs[former] == 0 && r.people[former].Login == login && r.people[former].Gone != 0
}

// HadIdentity reports whether an entry is a subject, or once was.
func (r *Roll) HadIdentity(identity string) bool { return r.Number(identity) != 0 }

// HadDN reports whether someone has given a DN up.
func (r *Roll) HadDN(key directory.Key) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.dns[key] != 0
}

// LastAt returns the last person to give a DN up, or the zero Person.
func (r *Roll) LastAt(key directory.Key) Person {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.people[r.dns[key]]
}

// HadLogin reports whether someone has given a login up.
func (r *Roll) HadLogin(login string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.logins[login] != 0
}
