import java.io.FileInputStream;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.util.*;
import javax.naming.*;
import javax.naming.directory.*;
import javax.naming.ldap.*;
import javax.net.ssl.*;

/** Logs people in with JNDI, which adds ManageDsaIT to every request. See libraries_test.go. */
public class Login {
    static final String SUFFIX = "dc=example,dc=com";
    static LdapContext ldap;

    public static void main(String[] args) throws Exception {
        ldap = new InitialLdapContext(new Hashtable<>(Map.of(
                Context.INITIAL_CONTEXT_FACTORY, "com.sun.jndi.ldap.LdapCtxFactory", Context.PROVIDER_URL, args[0])), null);
        ((StartTlsResponse) ldap.extendedOperation(new StartTlsRequest())).negotiate(trusting(args[1]));
        for (int i = 3; i < args.length; i += 2) {
            try {
                System.out.println(args[i] + " " + login(args[2], args[i], args[i + 1]));
            } catch (AuthenticationException e) {
                System.out.println(args[i] + " refused");
            }
        }
    }

    static String login(String group, String login, String password) throws Exception {
        bind("cn=app,ou=services," + SUFFIX, "app-secret");
        String dn = find("(uid={0})", login).get(0);
        bind(dn, password);

        // A result that is closed early is abandoned.
        var everything = ldap.search(SUFFIX, "(objectClass=*)", asking(SearchControls.SUBTREE_SCOPE, "*"));
        everything.next();
        everything.close();

        Attribute memberOf = ldap.getAttributes(new LdapName(dn), new String[] {"memberOf"}).get("memberOf");
        return String.format("memberOf=%b filter=%b search=%b compare=%b paged=%b",
                memberOf != null && memberOf.contains(group),
                find("(&(uid={0})(memberOf={1}))", login, group).contains(dn),
                find("(member={0})", dn).contains(group),
                // One equality on one entry, with no attributes, goes out as a Compare.
                ldap.search(group, "(member={0})", new Object[] {dn}, asking(SearchControls.OBJECT_SCOPE)).hasMore(),
                findInPages("(memberOf={0})", group).contains(dn));
    }

    static void bind(String dn, String password) throws NamingException {
        ldap.addToEnvironment(Context.SECURITY_AUTHENTICATION, "simple");
        ldap.addToEnvironment(Context.SECURITY_PRINCIPAL, dn);
        ldap.addToEnvironment(Context.SECURITY_CREDENTIALS, password);
        ldap.getAttributes(SUFFIX); // binds on the same connection, as Tomcat does
    }

    static List<String> find(String filter, Object... values) throws NamingException {
        var names = new ArrayList<String>();
        var results = ldap.search(SUFFIX, filter, values, asking(SearchControls.SUBTREE_SCOPE, "cn"));
        while (results.hasMore()) {
            names.add(results.next().getNameInNamespace());
        }
        return names;
    }

    static List<String> findInPages(String filter, Object... values) throws Exception {
        var names = new ArrayList<String>();
        byte[] cookie = null;
        do {
            ldap.setRequestControls(new Control[] {new PagedResultsControl(5, cookie, Control.CRITICAL)});
            names.addAll(find(filter, values));
            cookie = ((PagedResultsResponseControl) ldap.getResponseControls()[0]).getCookie();
        } while (cookie != null);
        ldap.setRequestControls(null);
        return names;
    }

    static SearchControls asking(int scope, String... attributes) {
        return new SearchControls(scope, 0, 0, attributes, false, false);
    }

    static SSLSocketFactory trusting(String authority) throws Exception {
        var store = KeyStore.getInstance(KeyStore.getDefaultType());
        store.load(null, null);
        try (var file = new FileInputStream(authority)) {
            store.setCertificateEntry("authority", CertificateFactory.getInstance("X.509").generateCertificate(file));
        }
        var trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(store);
        var tls = SSLContext.getInstance("TLS");
        tls.init(null, trust.getTrustManagers(), null);
        return tls.getSocketFactory();
    }
}
