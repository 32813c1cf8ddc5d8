package access

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"ldapd/internal/common/directory"
)

// Account is what the upstream says about an entry's ability to bind. It changes when the entry
// is deleted, replaced or barred, or gets a new password, as far as the upstream tells.
type Account struct {
	Disabled, Locked, Expired, PasswordExpired bool

	id, passwordSet string
}

const (
	adFlags         = "userAccountControl"
	adComputedFlags = "msDS-User-Account-Control-Computed"
	adPasswordSet   = "pwdLastSet"
	adExpires       = "accountExpires"

	adDisabled        = 0x2
	adLockedOut       = 0x10
	adPasswordExpired = 0x800000

	policyLocked      = "pwdAccountLockedTime"
	policyPasswordSet = "pwdChangedTime"

	dsDisabled        = "nsAccountLock"
	dsLockedUntil     = "accountUnlockTime"
	dsPasswordExpires = "passwordExpirationTime"
	dsPasswordSet     = "pwdUpdateTime"
	kerberosKeySet    = "krbLastPwdChange"
)

// AccountAttributes are those that AccountOf reads.
func AccountAttributes(profile *directory.Profile) []string {
	return append([]string{profile.IDAttribute()}, profile.AccountAttributes...)
}

// AccountOf interprets an entry.
func AccountOf(profile *directory.Profile, entry *directory.Entry, now time.Time) Account {
	lockedUntil, _ := directory.ParseTime(entry.First(dsLockedUntil))
	passwordExpires, noExpiry := directory.ParseTime(entry.First(dsPasswordExpires))
	return Account{
		Disabled:        hasFlag(entry.Values(adFlags), adDisabled) || entry.Has(dsDisabled, "TRUE"),
		Locked:          hasFlag(entry.Values(adComputedFlags), adLockedOut) || entry.First(policyLocked) != "" || lockedUntil.After(now),
		Expired:         hasPassed(entry.First(adExpires), now),
		PasswordExpired: hasFlag(entry.Values(adComputedFlags), adPasswordExpired) || noExpiry == nil && passwordExpires.Before(now),
		id:              entry.First(profile.IDAttribute()),
		passwordSet:     entry.First(adPasswordSet) + entry.First(policyPasswordSet) + entry.First(dsPasswordSet) + entry.First(kerberosKeySet),
	}
}

// hasPassed reads a file time, in which 0 means never.
func hasPassed(fileTime string, now time.Time) bool {
	ticks, err := strconv.ParseInt(fileTime, 10, 64)
	return err == nil && ticks > 0 && directory.FileTime(ticks).Unix() <= now.Unix()
}

func hasFlag(values []string, flag int64) bool {
	return slices.ContainsFunc(values, func(value string) bool {
		flags, err := strconv.ParseInt(value, 10, 64)
		return err == nil && flags&flag != 0
	})
}

// readAccount returns the zero Account for a name without an entry, such as slapd's rootdn.
func (g *Guard) readAccount(ctx context.Context, profile *directory.Profile, dn directory.DN) (account Account, err error) {
	query := directory.Query{Base: dn, Filter: directory.Present("objectClass"), Attributes: AccountAttributes(profile)}
	err = g.Search(ctx, query, func(entry *directory.Entry) error {
		account = AccountOf(profile, entry, g.Now())
		return nil
	})
	if errors.Is(err, directory.ErrNoSuchBase) {
		err = nil
	}
	return account, err
}
