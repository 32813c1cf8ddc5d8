// Package names tests that the ldapd binary takes two names for one exactly where the upstream does.
package names
