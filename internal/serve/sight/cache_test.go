package sight

import (
	"log/slog"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
)

func TestExpiredAnswersMakeWay(t *testing.T) {
	cache := NewCache(slog.New(slog.DiscardHandler))
	s, entry := cache.Sight("app", directory.DN{}, 0), Question{DN: directory.MustDN("uid=ann")}
	s.Learn(entry, true)
	for i := range maxAnswers + 100 {
		s.Renew()
		s.Learn(Question{entry.DN, Test{Lacks, "memberOf", strconv.Itoa(i)}}, true)
	}
	require.Less(t, cache.answers.Load(), int64(1000))
	require.True(t, s.EverAllowed(entry))
}
