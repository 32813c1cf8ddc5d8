// Package ds389 tests the ldapd binary in front of 389 Directory Server.
package ds389
