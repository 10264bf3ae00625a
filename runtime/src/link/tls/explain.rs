//! A failed handshake in plain words, with the command that makes a good certificate.

use std::error::Error as StdError;
use std::io;
use std::net::IpAddr;

use jiff::Timestamp;
use rustls::pki_types::UnixTime;
use rustls::{AlertDescription, CertificateError, Error, OtherError};

/// What is wrong and how to mend it, if TLS is the cause of this error. `host` is the name that
/// the peer's certificate must have, if it must have one.
pub(crate) fn explain(error: &(dyn StdError + 'static), host: Option<&str>) -> Option<String> {
    let error = tls_error(error)?;
    Some(match error {
        Error::InvalidCertificate(fault) => {
            format!("invalid peer certificate: {}", certificate(fault, error, host))
        }
        Error::NoCertificatesPresented => {
            "the peer shows no certificate; give it one that `ca` has signed".into()
        }
        Error::AlertReceived(AlertDescription::CertificateRequired) => {
            "the peer wants a certificate; set `cert` and `key`".into()
        }
        Error::AlertReceived(
            alert @ (AlertDescription::UnknownCA
            | AlertDescription::BadCertificate
            | AlertDescription::UnsupportedCertificate
            | AlertDescription::CertificateExpired
            | AlertDescription::CertificateUnknown),
        ) => format!(
            "the peer refuses the certificate in `cert` ({alert:?}); check it against the \
             authority that the peer trusts with `openssl verify -CAfile ca.pem cert.pem`"
        ),
        Error::AlertReceived(
            AlertDescription::HandshakeFailure | AlertDescription::ProtocolVersion,
        )
        | Error::PeerIncompatible(_) => format!(
            "{error}; the peer must speak TLS 1.2 or 1.3, have a key of RSA with 2048 bits or \
             more, P-256, P-384 or Ed25519, and be shown a certificate if it wants one"
        ),
        Error::InvalidMessage(_) => "the peer does not speak TLS; check the scheme and port".into(),
        _ => error.to_string(),
    })
}

fn tls_error<'a>(error: &'a (dyn StdError + 'static)) -> Option<&'a Error> {
    // An `io::Error` does not give what it wraps as its source.
    let cause = || match error.downcast_ref::<io::Error>().and_then(io::Error::get_ref) {
        Some(inner) => tls_error(inner),
        None => tls_error(error.source()?),
    };
    error.downcast_ref().or_else(cause)
}

/// The faults that rustls has no name for.
pub(super) fn webpki_error(error: &Error) -> Option<&webpki::Error> {
    match error {
        Error::InvalidCertificate(CertificateError::Other(OtherError(cause))) => {
            cause.downcast_ref()
        }
        _ => None,
    }
}

fn certificate(fault: &CertificateError, error: &Error, host: Option<&str>) -> String {
    const TRUST: &str = "set `ca` to the certificate of the authority that signed it or, if it is \
                         self-signed, to a copy of it";
    let problem = match (fault, webpki_error(error)) {
        (CertificateError::UnknownIssuer, _) => {
            return format!("no trusted authority has signed it; {TRUST}");
        }
        (CertificateError::NotValidYetContext { not_before, .. }, _) => {
            return format!("it is valid only from {}; check both clocks", date(*not_before));
        }
        (_, Some(webpki::Error::CaUsedAsEndEntity)) => {
            "it is self-signed or an authority's, and `ca` holds no copy of it".into()
        }
        (_, Some(webpki::Error::UnsupportedCertVersion)) => {
            "it is of version 1, as `openssl x509 -req` makes it when given no extensions".into()
        }
        (CertificateError::NotValidForNameContext { expected, presented }, _) => {
            let host = expected.to_str();
            match presented.is_empty() {
                true => format!("it has no subjectAltName for {host}, and a CN does not count"),
                false => format!("it is for {}, and not for {host}", presented.join(", ")),
            }
        }
        (CertificateError::ExpiredContext { not_after, .. }, _) => {
            format!("it expired at {}", date(*not_after))
        }
        (CertificateError::BadSignature, _) => {
            "its signature does not fit: `ca` is another authority of the same name, or a key of \
             RSA has under 2048 bits"
                .into()
        }
        (
            CertificateError::UnsupportedSignatureAlgorithmContext { .. }
            | CertificateError::UnsupportedSignatureAlgorithmForPublicKeyContext { .. },
            _,
        ) => "it is signed in a way that is not supported, such as with SHA-1".into(),
        (_, Some(other)) => format!("it cannot be used ({other})"),
        _ => fault.to_string(),
    };
    format!("{problem}; make the peer a good one with `{}`, and set `ca` to it", command(host))
}

fn date(time: UnixTime) -> Timestamp {
    let seconds = i64::try_from(time.as_secs()).ok();
    seconds.and_then(|seconds| Timestamp::from_second(seconds).ok()).unwrap_or(Timestamp::MAX)
}

fn command(host: Option<&str>) -> String {
    let host = host.unwrap_or("peer").trim_matches(['[', ']']);
    let kind = if host.parse::<IpAddr>().is_ok() { "IP" } else { "DNS" };
    format!(
        "openssl req -x509 -newkey rsa:2048 -nodes -days 825 -subj /CN=peer \
         -addext subjectAltName={kind}:{host} -keyout peer.key -out peer.pem"
    )
}
