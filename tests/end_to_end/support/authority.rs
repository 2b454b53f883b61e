//! A certificate authority that lasts for one test.

use std::fs;

use rcgen::{
    BasicConstraints, Certificate, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair,
};

use super::site::{Host, Site};

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub fn new(name: &str) -> Self {
        let mut parameters = CertificateParams::default();
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        parameters.distinguished_name.push(DnType::CommonName, name);
        Self(CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap())
    }

    pub fn certificate(&self) -> &Certificate {
        self.0.as_ref()
    }

    pub fn issue(&self, name: impl ToString) -> (Certificate, KeyPair) {
        let (key, parameters) =
            (KeyPair::generate().unwrap(), CertificateParams::new([name.to_string()]));
        (parameters.unwrap().signed_by(&key, &self.0).unwrap(), key)
    }

    /// Writes the gateway's files, and returns the keys of a link that uses them.
    pub fn equip(&self, site: &Site) -> &'static str {
        let (certificate, key) = self.issue(site.ip(Host::Gateway));
        fs::write(site.path("gateway.pem"), certificate.pem()).unwrap();
        fs::write(site.path("gateway.key"), key.serialize_pem()).unwrap();
        fs::write(site.path("ca.pem"), self.certificate().pem()).unwrap();
        "transport = 'tls'\ntls_certificate = 'gateway.pem'\ntls_key = 'gateway.key'\ntls_ca = 'ca.pem'\n"
    }
}
