package backend

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

func boundClient(t *testing.T, u *Upstream) *Client {
	t.Helper()
	client := u.NewClient()
	t.Cleanup(client.Close)
	result, err := client.Bind(t.Context(), &wire.Bind{Name: lab.App.DN, Password: lab.App.Password})
	require.NoError(t, err)
	require.Equal(t, wire.Success, result.Code)
	return client
}

var readSato = (&wire.Search{Base: lab.Sato.DN, Filter: directory.Present("uid")}).Message()

// The sink runs on the link's own goroutine, where the server's guard does not reach.
func TestAPanicInASinkEndsOnlyItsClient(t *testing.T) {
	u := serviceUpstream(t, Options{}, lab.StartSlapd(t, lab.SlapdOptions{}).URL())
	client, bystander := boundClient(t, u), boundClient(t, u)
	_, err := client.Exchange(t.Context(), readSato, wire.EntryFunc(func(wire.Entry) error { panic("on purpose") }))
	require.ErrorContains(t, err, "on purpose")
	_, err = bystander.Exchange(t.Context(), readSato, nil)
	require.NoError(t, err)
}

func TestALostIdentityIsToldFromAnOutage(t *testing.T) {
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	u := serviceUpstream(t, Options{}, slapd.URL())
	client := boundClient(t, u)

	slapd.Kill()
	_, err := client.Exchange(t.Context(), readSato, nil)
	require.ErrorIs(t, err, ErrUnavailable)
	require.NotErrorIs(t, err, ErrIdentityLost)

	slapd.Start()
	connected(t, u)
	_, err = client.Exchange(t.Context(), readSato, nil)
	require.ErrorIs(t, err, ErrIdentityLost)
}
