package controls

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	sales   = "cn=sales," + lab.VirtualBase
	inSales = "(memberOf=" + sales + ")"
	byName  = "cn:caseIgnoreOrderingMatch"
	byLogin = "uid:caseIgnoreOrderingMatch"
)

// startTwins gives both slapds every control that they can have.
func startTwins(t *testing.T, options lab.SlapdOptions) probe.Twins {
	t.Parallel()
	options.Global += "moduleload sssvlv\nmoduleload deref\n"
	options.Config += "overlay sssvlv\nsssvlv-max 1000\nsssvlv-maxperconn 200\noverlay deref\n" + lab.SyncProv
	return probe.StartTwins(t, options)
}

func agree(t *testing.T, client *probe.Judge, request probe.Request) probe.Answer {
	t.Helper()
	answer, err := client.Try(request)
	assert.NoError(t, err)
	return answer
}
