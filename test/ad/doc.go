// Package ad tests ldapd in front of Active Directory: a real Samba domain controller, and a scripted server for the
// limits that only Windows has.
package ad
