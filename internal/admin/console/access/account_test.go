package access

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/common/directory"
)

func TestAccountsOf389(t *testing.T) {
	const past, future = "20200101000000Z", "20400101000000Z"
	profile, now := directory.DS389.StandardProfile(), time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		attribute, value string
		want             Account
	}{
		{"nsAccountLock", "true", Account{Disabled: true}},
		{"nsAccountLock", "FALSE", Account{}},
		{"accountUnlockTime", future, Account{Locked: true}},
		{"accountUnlockTime", past, Account{}},
		{"passwordExpirationTime", past, Account{PasswordExpired: true}},
		{"passwordExpirationTime", future, Account{}},
		{"pwdUpdateTime", past, Account{passwordSet: past}},
		{"krbLastPwdChange", past, Account{passwordSet: past}},
	} {
		var entry directory.Entry
		entry.Add(c.attribute, c.value)
		assert.Contains(t, AccountAttributes(profile), c.attribute)
		assert.Equal(t, c.want, AccountOf(profile, &entry, now), "%s: %s", c.attribute, c.value)
	}
}
