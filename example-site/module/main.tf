variable "cidr" {
  description = "The range to split."
  type        = string
}

variable "names" {
  description = "One subnet is made for each name."
  type        = list(string)
  default     = ["public", "private"]
}

module "subnet" {
  source = "./modules/subnet"
  count  = length(var.names)
  cidr   = var.cidr
  index  = count.index
}

output "subnets" {
  description = "Each subnet's range, by name."
  value       = zipmap(var.names, module.subnet[*].cidr)
}
