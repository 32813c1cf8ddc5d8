// Package protocol tests the ldapd binary's handling of LDAP itself, in front of
// a real slapd: TLS, binds, controls, writes and the flow of messages.
package protocol
