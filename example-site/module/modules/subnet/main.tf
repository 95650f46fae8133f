variable "cidr" {
  type = string
}

variable "index" {
  type = number
}

output "cidr" {
  value = cidrsubnet(var.cidr, 4, var.index)
}
