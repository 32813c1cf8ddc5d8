package baddays

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/go-ldap/ldap/v3"
	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

const secret = "whsec_c2l4dGVlbiBieXRlcyBvZiBzZWNyZXQ="

// receiver checks each signature, and takes each message once.
type receiver struct {
	*httptest.Server
	t *testing.T
	// status is the answer to give. With 0 it takes the message, and gives none.
	status, attempts atomic.Int64

	mu     sync.Mutex
	bodies map[string]string // by id
	taken  []string
	events []string
	sizes  []int
}

func newReceiver(t *testing.T) *receiver {
	t.Helper()
	r := &receiver{t: t, bodies: map[string]string{}}
	r.status.Store(http.StatusNoContent)
	r.Server = httptest.NewServer(r)
	t.Cleanup(func() { r.CloseClientConnections(); r.Close() })
	return r
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	body, _ := io.ReadAll(request.Body)
	verifier, _ := webhooks.NewWebhook(secret)
	assert.NoError(r.t, verifier.Verify(body, request.Header))
	assert.Equal(r.t, "/token", request.URL.Path)
	status := int(r.status.Load())
	r.note(request.Header.Get("webhook-id"), body, status < 300)
	if r.attempts.Add(1); status == 0 {
		<-request.Context().Done()
		return
	}
	w.Header().Set("Location", "/elsewhere")
	w.WriteHeader(status)
}

func (r *receiver) note(id string, body []byte, take bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if earlier, seen := r.bodies[id]; seen {
		assert.JSONEq(r.t, earlier, string(body), "an id stands for one message")
	}
	if r.bodies[id] = string(body); !take || slices.Contains(r.taken, id) {
		return
	}
	var message struct{ Data struct{ Events []line } }
	assert.NoError(r.t, json.Unmarshal(body, &message))
	r.taken, r.sizes = append(r.taken, id), append(r.sizes, len(message.Data.Events))
	for _, e := range message.Data.Events {
		r.events = append(r.events, fmt.Sprint(e.Login, " ", e.Change, " ", e.Group, ": ", e.Cause))
	}
}

func (r *receiver) table(lines ...string) string {
	return fmt.Sprintf("[[notify]]\nurl = %q\nsecret_file = %q\n%s\n", r.URL+"/token", lab.WriteFile(r.t, lab.Dir(r.t), "secret", secret+"\r\n"), strings.Join(lines, "\n"))
}

func (r *receiver) await(want ...string) {
	r.t.Helper()
	await(r.t, "the notices", want, func() []string {
		r.mu.Lock()
		defer r.mu.Unlock()
		return slices.Clone(r.events)
	})
}

func (r *receiver) awaitAttempt() {
	r.t.Helper()
	before := r.attempts.Load()
	await(r.t, "an attempt", []string{"true"}, func() []string { return []string{fmt.Sprint(r.attempts.Load() > before)} })
}

func (s *site) awaitFigure(name string, want float64) {
	s.t.Helper()
	await(s.t, name, []string{fmt.Sprint(want)}, func() []string { return []string{fmt.Sprint(lab.Scrape(s.t, s.addr)[name])} })
}

func left(user int) string { return company.Login(user) + " left staff: " + isStaff + " became false" }

func TestNoticesArriveInOrderAcrossAnOutageAndAKill(t *testing.T) {
	s := prepare(t)
	flaky, steady := newReceiver(t), newReceiver(t)
	s.serve(flaky.table(`groups = ["STAFF"]`), steady.table(`groups = ["`+dnOf("staff")+`"]`), table("staff", isStaff))
	s.setEach([]int{0}, "employeeType")
	flaky.await(left(0))

	flaky.status.Store(http.StatusTemporaryRedirect)
	s.setEach([]int{8, 2, 6}, "employeeType")
	steady.await(left(0), left(8), left(2), left(6))
	s.awaitHealth("degraded")
	s.awaitFigure("ldapd_notices_waiting", 3)
	require.NotContains(t, s.ldapd.Log(), "token")

	flaky.status.Store(0)
	flaky.awaitAttempt()
	s.setEach([]int{4}, "employeeType") // which a receiver that hangs does not delay
	s.awaitFigure("ldapd_receivers_failing", 1)
	steady.await(left(0), left(8), left(2), left(6), left(4))
	s.ldapd.Kill()
	s.set([]int{10}, "employeeType")
	flaky.status.Store(http.StatusOK)
	s.ldapd.Start()
	flaky.await(left(0), left(8), left(2), left(6), left(4), company.Login(10)+" left staff: while ldapd was stopped: "+isStaff+" is false")
	s.awaitFigure("ldapd_notices_waiting", 0)
	s.awaitHealth("ok")
}

func TestAHoldIsToldOnceAndAReceiverCanBeAddedByAReload(t *testing.T) {
	s := start(t, table("staff", isStaff, "brake = { count = 0, percent = 5 }"))
	r := newReceiver(t)
	s.setEach([]int{1}, "employeeType", "staff")
	s.awaitHistory("staff", 1, "joined staff: "+isStaff+" became true")
	s.reload(r.table(`groups = ["staff"]`), table("staff", isStaff, "brake = { count = 0, percent = 5 }"))
	s.setEach(staff(0, 3), "employeeType")
	s.awaitHolds("staff +0 -2")
	s.ldapd.Restart()
	s.set(staff(1, 2), "employeeType", "staff")
	s.set([]int{0}, "employeeType", "staff")
	s.awaitHolds()
	s.awaitMembers("staff", append(staff(0, 20), 1)...)
	r.await(left(0), " held staff: "+isStaff+" became false", company.Login(0)+" joined staff: "+isStaff+" became true")
}

func TestAMassChangeGoesInBatches(t *testing.T) {
	s := prepare(t)
	r := newReceiver(t)
	tables := []string{r.table()}
	s.serve(tables...)
	var want []string
	for n := range 60 {
		tables = append(tables, table(fmt.Sprint("g", 100+n), isStaff))
		for _, login := range logins(staff(0, 20)...) {
			want = append(want, fmt.Sprintf("%s joined g%d: the group was added to the configuration", login, 100+n))
		}
	}
	s.reload(tables...)
	await(t, "the notices", slices.Sorted(slices.Values(want)), func() []string {
		r.mu.Lock()
		defer r.mu.Unlock()
		return slices.Sorted(slices.Values(r.events))
	})
	require.Equal(t, []int{500, 500, 200}, r.sizes)
}

func TestAReceiverThatCannotWorkIsRefused(t *testing.T) {
	s := prepare(t)
	bad := lab.WriteFile(t, lab.Dir(t), "secret", "not base64!")
	out, status := lab.RunLdapd(t, s.config(fmt.Sprintf("[[notify]]\nurl = 'ftp://127.0.0.1/'\nsecret_file = %q\n", bad)), "check")
	require.Equal(t, 1, status)
	require.Contains(t, out, "is not a URL")
	require.Contains(t, out, "holds no secret in base64")
	out, _ = lab.RunLdapd(t, lab.Config{URLs: []string{s.slapd.URL()}, More: newReceiver(t).table()}.TOML(t), "check")
	require.Contains(t, out, "needs state.dir")
	out, _ = lab.RunLdapd(t, s.config(newReceiver(t).table(`groups = ["staf", "beacon-1"]`)), "check")
	require.Contains(t, out, `no group is named "staf"`)
	require.NotContains(t, out, `named "beacon-1"`)
}

func TestANewReceiverIsToldWhatItsOwnReloadOrStartChanges(t *testing.T) {
	s := start(t, table("staff", isStaff))
	first, second := newReceiver(t), newReceiver(t)
	joined := func(user int) string { return company.Login(user) + " joined staff: listed in include" }
	s.reload(first.table(), table("staff", isStaff, including(1)))
	first.await(joined(1))

	s.ldapd.Stop()
	s.ldapd.WriteConfig(t, s.config(second.table(), table("staff", isStaff, including(1, 3))))
	s.ldapd.Start()
	second.await(strings.Replace(joined(3), ": ", ": while ldapd was stopped: ", 1))
}

func TestNoticesFollowAnAdoptedGroupThroughARenameAndTidy(t *testing.T) {
	s := prepare(t)
	byName, byDN, old := newReceiver(t), newReceiver(t), "cn=vpn,"+lab.RealBase
	lab.Add(t, s.admin, old, map[string][]string{"objectClass": {"groupOfNames"}, "member": {old}})
	s.serve(byName.table(`groups = ["vpn"]`), byDN.table(`groups = "`+old+`"`), fmt.Sprintf("[[group]]\nadopt = %q\nrule = '%s'\n", old, isStaff))
	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(old, "cn=remote", true, "")))
	s.settle()
	s.setEach([]int{0}, "employeeType")
	want := []string{strings.Replace(left(0), "left staff", "left vpn", 1)}
	byName.await(want...)
	byDN.await(want...)

	require.Contains(t, s.run("tidy", "--write"), "in notify.groups too")
	s.ldapd.Restart()
	s.setEach([]int{2}, "employeeType")
	want = append(want, strings.Replace(left(2), "left staff", "left remote", 1))
	byName.await(want...)
	byDN.await(want...)
}
