package protocol

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestAssertionsCoverVirtualGroups(t *testing.T) {
	client := probe.StartTwins(t, lab.SlapdOptions{}).Dial(t, lab.Admin)
	const in, out = "(memberOf=" + sales + ")", "(!(memberOf=" + sales + "))"
	for _, filter := range []string{
		in, out, "(&" + in + "(uid=sato))", "(|" + out + "(uid=sato))", "(&" + in + "(uid=other))", "(memberOf=*)", "(uid=sato)",
		"(member=" + lab.Sato.DN + ")", "(!(member=" + lab.Sato.DN + "))", "(memberOf:dnSubtreeMatch:=" + lab.VirtualBase + ")",
	} {
		for _, assertion := range []probe.Control{probe.Assert(filter), probe.Critical(probe.Assert(filter))} {
			for _, dn := range []string{lab.Sato.DN, lab.U005.DN, lab.People, sales, "cn=none," + lab.VirtualBase} {
				client.Do(probe.Compare(dn, "objectClass", "top").With(assertion))
				client.Do(probe.Compare(dn, "memberOf", sales).With(assertion))
				client.Do(probe.Read(dn, "cn").With(assertion))
				client.Do(probe.Find(dn, in, "1.1").With(assertion).Paged(20))
				if dn != sales && dn != "cn=none,"+lab.VirtualBase {
					client.Do(probe.Replace(dn, "description", filter).With(assertion))
				}
			}
		}
	}

	const renamed = "uid=renamed,ou=sales00," + lab.People
	for _, step := range []struct {
		write        probe.Operation
		fails, holds string
	}{
		{probe.Add(newcomer, person), in, out}, // it is in no group before it exists
		{probe.Rename(lab.Sato.DN, "uid=renamed", ""), out, in},
		{probe.Delete(renamed), out, in},
	} {
		require.Equal(t, ldap.LDAPResultAssertionFailed, client.Do(step.write.With(probe.Assert(step.fails))).Code, "%v", step.write)
		require.Zero(t, client.Do(step.write.With(probe.Assert(step.holds))).Code, "%v", step.write)
	}
	require.Equal(t, ldap.LDAPResultProtocolError, client.Do(probe.Delete(lab.U005.DN).With(probe.Assert(out), probe.Assert(in))).Code)
}
