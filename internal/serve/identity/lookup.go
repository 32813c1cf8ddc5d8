package identity

import (
	"context"
	"errors"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
)

// Lookup judges an account that Ask has already named, by searches under another identity. It serves sessions that
// outlive their connection, and sees changes that the token of an open AD connection never shows.
func Lookup(ctx context.Context, search reading.Searcher, profile *directory.Profile, dn directory.DN, listed []directory.DN) (*Identity, error) {
	who := &Identity{DN: dn, listed: listed}
	holdsAccount, err := membershipFilter(ctx, search, profile, dn)
	if err != nil {
		return nil, err
	}
	for _, group := range listed {
		if dn.Within(group) {
			continue
		}
		err := search(ctx, directory.Query{Base: group, Filter: holdsAccount, Attributes: []string{"1.1"}}, func(*directory.Entry) error {
			who.storedGroups = append(who.storedGroups, group.Key())
			return nil
		})
		if err != nil && !errors.Is(err, directory.ErrNoSuchBase) {
			return nil, err
		}
	}
	return who, nil
}

// membershipFilter matches the stored groups that an account is in.
func membershipFilter(ctx context.Context, search reading.Searcher, profile *directory.Profile, dn directory.DN) (directory.Filter, error) {
	terms := []directory.Filter{directory.Equal("member", dn.String())}
	if !profile.SIDs {
		return directory.Or(append(terms, directory.Equal("uniqueMember", dn.String()))...), nil
	}
	token := directory.Query{Base: dn, Filter: directory.Present("objectClass"), Attributes: []string{"tokenGroups"}}
	err := search(ctx, token, func(account *directory.Entry) error {
		for _, sid := range account.Values("tokenGroups") {
			terms = append(terms, directory.Equal("objectSid", sid))
		}
		return nil
	})
	if errors.Is(err, directory.ErrNoSuchBase) {
		err = nil
	}
	return directory.Or(terms...), err
}

// Against returns the account as judged against another list, as far as the last answer tells: it is in no stored
// group that was not asked about.
func (who *Identity) Against(listed []directory.DN) *Identity {
	again := *who
	again.listed = listed
	return &again
}
