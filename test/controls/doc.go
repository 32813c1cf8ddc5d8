// Package controls checks that each control gives through ldapd what a server with the groups stored gives.
package controls
