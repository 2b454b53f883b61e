//! Makes TLS settings out of PEM files.

use std::fmt::Display;
use std::io;
use std::path::Path;
use std::sync::Arc;

use gateway_config::{TlsIdentity, TlsTrust};
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

#[expect(deprecated, reason = "the other provider needs more than a C compiler to build")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

fn about(path: &Path, what: impl Display) -> io::Error {
    io::Error::other(format!("{}: {what}", path.display()))
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let bytes = std::fs::read(path).map_err(|error| about(path, error))?;
    Ok(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).to_vec())
}

fn certificates(path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read(path)?).collect();
    let all = all.ok().filter(|all| !all.is_empty());
    all.ok_or_else(|| about(path, "it holds no certificate in PEM form"))
}

pub(crate) fn connector(trust: &TlsTrust) -> io::Result<TlsConnector> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match trust {
        TlsTrust::System => rustls_native_certs::load_native_certs().certs,
        TlsTrust::File(path) => certificates(path)?,
    });
    if roots.is_empty() {
        return Err(io::Error::other("there is no usable authority to trust; set `tls_ca`"));
    }
    let builder = ClientConfig::builder_with_provider(provider());
    let builder = builder.with_safe_default_protocol_versions().map_err(io::Error::other)?;
    Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()).into())
}

pub(crate) fn acceptor(TlsIdentity { certificate, key }: &TlsIdentity) -> io::Result<TlsAcceptor> {
    let chain = certificates(certificate)?;
    let secret = PrivateKeyDer::from_pem_slice(&read(key)?)
        .map_err(|_| about(key, "it holds no unencrypted private key in PEM form"))?;
    let builder = ServerConfig::builder_with_provider(provider());
    let builder = builder.with_safe_default_protocol_versions().map_err(io::Error::other)?;
    let config = builder.with_no_client_auth().with_single_cert(chain, secret);
    let misfit = |error| about(key, format_args!("it does not fit the certificate: {error}"));
    Ok(Arc::new(config.map_err(misfit)?).into())
}
