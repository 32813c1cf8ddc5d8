package access

import (
	"context"
	"slices"
	"strconv"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
)

const (
	policyOfEntry  = "pwdPolicySubentry"
	policyDuration = "pwdLockoutDuration"
)

// Lock is what is known of the lock on an account. OpenLDAP leaves its mark on the entry until the next bind, also
// when the lock has ended.
type Lock struct {
	// Until is when it ends at the latest. It is zero if it lasts until someone lifts it, or if that is not known.
	Until time.Time
	// MayEndSooner is set if the policy cannot be read, or if it could be one of several.
	MayEndSooner bool
}

// LockOf is for an entry whose Account is Locked.
func LockOf(ctx context.Context, search reading.Searcher, profile *directory.Profile, entry *directory.Entry) Lock {
	since, err := directory.ParseTime(entry.First(policyLocked))
	if err != nil || since.Year() == 0 { // which stands for a lock by an admin
		until, _ := directory.ParseTime(entry.First(dsLockedUntil))
		return Lock{Until: until}
	}
	// The default policy is named in the server's own configuration, so it can be any.
	query := directory.Query{Scope: directory.ScopeSubtree, Filter: directory.Equal("objectClass", "pwdPolicy"), Attributes: []string{policyDuration}}
	query.Base, _ = profile.ContextOf(entry.DN)
	if own, named := directory.AsDN(entry.First(policyOfEntry)); named && !own.IsRoot() {
		query.Base, query.Scope = own, directory.ScopeBase
	}
	var seconds []int
	err = search(ctx, query, func(policy *directory.Entry) error {
		duration, _ := strconv.Atoi(policy.First(policyDuration))
		seconds = append(seconds, duration)
		return nil
	})
	if err != nil || len(seconds) == 0 {
		return Lock{MayEndSooner: true}
	}
	lock := Lock{MayEndSooner: slices.Min(seconds) != slices.Max(seconds)}
	if slices.Min(seconds) > 0 {
		lock.Until = since.Add(time.Duration(slices.Max(seconds)) * time.Second)
	}
	return lock
}

// Ended reports whether the lock is known to be over.
func (l Lock) Ended(now time.Time) bool { return !l.Until.IsZero() && !now.Before(l.Until) }
