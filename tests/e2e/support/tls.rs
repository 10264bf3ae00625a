//! Certificates for tests.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::Site;

/// Writes `ca.pem`, and `cert.pem` with `key.pem` for 127.0.0.1, which it has signed.
pub fn write_certificates(site: &Site) {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, "Test authority");
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let names = CertificateParams::new(["127.0.0.1".into(), "localhost".into()]).unwrap();
    site.write("ca.pem", authority.pem());
    site.write("cert.pem", names.signed_by(&key, &authority).unwrap().pem());
    site.write("key.pem", key.serialize_pem());
}
