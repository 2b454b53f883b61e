//! Makes TLS settings out of PEM files.

use std::fmt::Display;
use std::io;
use std::path::Path;
use std::sync::Arc;

use gateway_config::{SipTls, TlsIdentity, TlsTrust};
use tokio::net::TcpStream;
use tokio_rustls::rustls::client::{WantsClientCert, verify_server_name};
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::server::danger::ClientCertVerifier;
use tokio_rustls::rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use tokio_rustls::rustls::{ClientConfig, ConfigBuilder, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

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

fn private_key(path: &Path) -> io::Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_slice(&read(path)?)
        .map_err(|_| about(path, "it holds no unencrypted private key in PEM form"))
}

fn misfit(key: &Path, error: impl Display) -> io::Error {
    about(key, format_args!("it does not fit the certificate: {error}"))
}

fn roots(trust: &TlsTrust) -> io::Result<Arc<RootCertStore>> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match trust {
        TlsTrust::System => rustls_native_certs::load_native_certs().certs,
        TlsTrust::File(path) => certificates(path)?,
    });
    if roots.is_empty() {
        return Err(io::Error::other("there is no usable authority to trust; set `tls_ca`"));
    }
    Ok(Arc::new(roots))
}

fn client(roots: Arc<RootCertStore>) -> io::Result<ConfigBuilder<ClientConfig, WantsClientCert>> {
    let builder = ClientConfig::builder_with_provider(provider());
    let builder = builder.with_safe_default_protocol_versions().map_err(io::Error::other)?;
    Ok(builder.with_root_certificates(roots))
}

fn server(
    TlsIdentity { certificate, key }: &TlsIdentity,
    clients: Arc<dyn ClientCertVerifier>,
) -> io::Result<TlsAcceptor> {
    let (chain, secret) = (certificates(certificate)?, private_key(key)?);
    let builder = ServerConfig::builder_with_provider(provider());
    let builder = builder.with_safe_default_protocol_versions().map_err(io::Error::other)?;
    let config = builder.with_client_cert_verifier(clients).with_single_cert(chain, secret);
    Ok(Arc::new(config.map_err(|error| misfit(key, error))?).into())
}

pub fn connector(trust: &TlsTrust) -> io::Result<TlsConnector> {
    Ok(Arc::new(client(roots(trust)?)?.with_no_client_auth()).into())
}

pub fn acceptor(identity: &TlsIdentity) -> io::Result<TlsAcceptor> {
    server(identity, WebPkiClientVerifier::no_client_auth())
}

/// Both roles of an end that shows its certificate and demands the other's.
///
/// A failure that is TLS's own, and not the network's, has the kind [`io::ErrorKind::InvalidData`].
#[derive(Clone)]
pub struct Mutual {
    acceptor: TlsAcceptor,
    connector: TlsConnector,
}

fn refused(why: impl Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why.to_string())
}

impl Mutual {
    pub fn load(SipTls { identity, trust, .. }: &SipTls) -> io::Result<Self> {
        let roots = roots(trust)?;
        let clients = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider());
        let acceptor = server(identity, clients.build().map_err(io::Error::other)?)?;
        let (chain, secret) = (certificates(&identity.certificate)?, private_key(&identity.key)?);
        let config = client(roots)?.with_client_auth_cert(chain, secret);
        let connector = Arc::new(config.map_err(|error| misfit(&identity.key, error))?).into();
        Ok(Self { acceptor, connector })
    }

    /// The server's certificate must be for the first of `names`.
    pub(super) async fn connect(
        &self,
        stream: TcpStream,
        names: &[String],
    ) -> io::Result<TlsStream<TcpStream>> {
        let name =
            ServerName::try_from(names.first().cloned().unwrap_or_default()).map_err(refused)?;
        Ok(self.connector.connect(name, stream).await?.into())
    }

    /// The client's certificate must be for one of `names`: an authority signs for many hosts.
    pub(super) async fn accept(
        &self,
        stream: TcpStream,
        names: &[String],
    ) -> io::Result<TlsStream<TcpStream>> {
        let stream = self.acceptor.accept(stream).await?;
        let shown = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
        let shown = shown.ok_or_else(|| refused("it showed no certificate"))?;
        let shown = ParsedCertificate::try_from(shown).map_err(refused)?;
        let mut wanted = names.iter().filter_map(|name| ServerName::try_from(name.as_str()).ok());
        if !wanted.any(|name| verify_server_name(&shown, &name).is_ok()) {
            return Err(refused(format_args!("its certificate is not for {}", names.join(" or "))));
        }
        Ok(stream.into())
    }
}
