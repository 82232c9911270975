mod firing;
mod rig;
mod sending;
mod stored;
