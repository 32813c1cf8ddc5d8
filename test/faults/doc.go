// Package faults tests what clients of the ldapd binary see when something breaks: the
// upstream, the network, the machine's resources, or one of several copies.
package faults
