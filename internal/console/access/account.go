package access

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"ldapd/backend"
	"ldapd/internal/directory"
	"ldapd/internal/groups"
)

// Account is what the upstream says about an entry's ability to bind. It changes when the entry
// is deleted, replaced, disabled or locked, or gets a new password, as far as the upstream tells.
type Account struct {
	Disabled, Locked bool

	id, passwordSet string
}

const (
	adFlags         = "userAccountControl"
	adComputedFlags = "msDS-User-Account-Control-Computed"
	adPasswordSet   = "pwdLastSet"
	adDisabled      = 0x2
	adLockedOut     = 0x10

	policyLocked      = "pwdAccountLockedTime"
	policyPasswordSet = "pwdChangedTime"
)

// AccountAttributes are those that AccountOf reads.
func AccountAttributes(profile *directory.Profile) []string {
	if profile.ActiveDirectory() {
		return []string{profile.IDAttribute(), adFlags, adComputedFlags, adPasswordSet}
	}
	return []string{profile.IDAttribute(), policyLocked, policyPasswordSet}
}

// AccountOf interprets an entry.
func AccountOf(profile *directory.Profile, entry *directory.Entry) Account {
	return Account{
		Disabled:    hasFlag(entry.Values(adFlags), adDisabled),
		Locked:      hasFlag(entry.Values(adComputedFlags), adLockedOut) || entry.First(policyLocked) != "",
		id:          entry.First(profile.IDAttribute()),
		passwordSet: entry.First(adPasswordSet) + entry.First(policyPasswordSet),
	}
}

func hasFlag(values []string, flag int64) bool {
	return slices.ContainsFunc(values, func(value string) bool {
		flags, err := strconv.ParseInt(value, 10, 64)
		return err == nil && flags&flag != 0
	})
}

// readAccount returns the zero Account for a name without an entry, such as slapd's rootdn.
func readAccount(ctx context.Context, search groups.Searcher, profile *directory.Profile, dn directory.DN) (account Account, err error) {
	query := directory.Query{Base: dn, Filter: directory.Present("objectClass"), Attributes: AccountAttributes(profile)}
	err = search(ctx, query, func(entry *directory.Entry) error {
		account = AccountOf(profile, entry)
		return nil
	})
	if errors.Is(err, backend.ErrNoSuchBase) {
		err = nil
	}
	return account, err
}
