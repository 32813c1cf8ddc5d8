package suggest

import (
	"cmp"
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
)

// sortStrangers parts the members who are no users as an adopted group does by default.
func (r roster) sortStrangers(ctx context.Context, t *Table, strangers []stranger) error {
	bearers, err := r.readStrangers(ctx, strangers)
	if err != nil {
		return err
	}
	seen := map[string]bool{}
	for _, s := range strangers {
		key, name := r.keyOf(s), s.String()
		switch entries := bearers[key]; {
		case seen[key+s.login]:
		case slices.ContainsFunc(r.state.Find(name), r.state.Devices().Contains):
			t.addOther(r.otherException(s, entries))
		case s.login != "" && len(r.state.MemberIDsByLogin(s.login)) > 0: // in another case
			t.Gone = append(t.Gone, name)
		case slices.ContainsFunc(entries, r.people.HasEntry):
			t.Former = append(t.Former, name)
		case len(entries) == 0 && r.isGone(s):
			t.Gone = append(t.Gone, name)
		default:
			t.addOther(r.otherException(s, entries))
		}
		seen[key+s.login] = true
	}
	return nil
}

func (t *Table) addOther(e Exception) {
	t.Others, t.others = append(t.Others, e.User), append(t.others, e)
}

func (r roster) keyOf(s stranger) string {
	schema := r.state.Profile().Schema
	return cmp.Or(string(schema.Fold(s.dn.Key())), schema.FoldText(s.login))
}

// readStrangers returns the entries that have each one's DN or login, by keyOf.
func (r roster) readStrangers(ctx context.Context, strangers []stranger) (map[string][]*directory.Entry, error) {
	p := r.people.Plan
	names, bearers, seen := reading.NewNames(p), map[string][]*directory.Entry{}, map[directory.Key]bool{}
	for _, s := range strangers {
		names.AddDN(s.dn)
		names.AddLogin(s.login)
	}
	attributes := append(p.Profile.StatusAttributes(p.Config.Users.Filter), p.Login, p.Profile.IDAttribute())
	return bearers, names.Find(ctx, r.search, attributes, func(entry *directory.Entry) {
		if seen[entry.DN.Key()] {
			return
		}
		seen[entry.DN.Key()] = true
		known := []stranger{{dn: entry.DN}}
		for _, login := range entry.Values(p.Login) {
			known = append(known, stranger{login: login})
		}
		for _, s := range known {
			bearers[r.keyOf(s)] = append(bearers[r.keyOf(s)], entry)
		}
	})
}

// isGone reports whether a name that no readable entry has was a person's.
func (r roster) isGone(s stranger) bool {
	if s.login != "" {
		return r.people.Past.HadLogin(s.login)
	}
	return r.people.HadDN(s.dn)
}

func (r roster) otherException(s stranger, entries []*directory.Entry) Exception {
	e, profile := Exception{User: s.String(), Why: "is not a user"}, r.state.Profile()
	if len(entries) == 1 {
		e.ID = profile.FormatID(entries[0].First(profile.IDAttribute()))
	}
	return e
}
