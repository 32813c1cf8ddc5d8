// Package judge tests the promise that an application cannot tell a virtual group
// from a stored one. Each request goes to ldapd and to a slapd that stores the
// same groups, and the answers must be equal.
package judge
