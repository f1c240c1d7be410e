"""PowSyBl networks: XIIDM, JIIDM, CGMES and UCTE. pypowsybl reads them and applies taps and switches."""
