// Package sasl tests SASL binds through the built binary, with OpenLDAP's clients, slapd and MIT's KDC.
package sasl
